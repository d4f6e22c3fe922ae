import json
from pathlib import Path

import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from dsrbench.cli import main

CASES = Path(__file__).parent / "cases"


def test_the_picture_is_named_after_the_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["inspect", str(CASES / "year_by_month.csv"), "--json", "--plot"])
    printed = capsys.readouterr()
    assert json.loads(printed.out)["n_samples"] == 360 and "year_by_month.png" in printed.err
    colours = {colour for _, colour in Image.open("year_by_month.png").convert("RGB").getcolors(10**6)}
    assert tuple(round(255 * part) for part in to_rgb("C0")) in colours  # of the first trial


def test_the_input_is_never_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("data.png").write_text(content := "t,$x_$\n0,1\n1,3\n2,2\n")
    with pytest.raises(SystemExit, match="would overwrite"):
        main(["inspect", "data.png", "--plot", str(tmp_path / "data.png")])
    with pytest.raises(SystemExit, match="must end in .png"):
        main(["inspect", "data.png", "--plot", "other.csv"])
    main(["inspect", "data.png", "--plot"])
    assert "Plot: data-2.png" in capsys.readouterr().out and Path("data.png").read_text() == content
