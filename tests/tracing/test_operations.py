"""Compiled steps against eager torch in float64, with none of the compiler's own checks in between."""

import copy

import numpy as np
import pytest
import torch
from torch import nn
from torch.nn import functional as F

from dsrbench.solvers.tracing.operations import NATIVE
from dsrbench.solvers.tracing.scan import LaneScan, eager_scan

SIZE = 6


def written_in_place(m, z):
    out = torch.zeros_like(z)
    out[:, 0] = z[:, 1] * z[:, 2]
    out[:, 1:3] += m.a(z)[:, :2]
    out[:, 3:].add_(z[:, :3]).mul_(m.v[:3])
    return out


def gated(m, z):
    a, b = m.a(z).chunk(2, dim=1)
    return torch.cat([a.sigmoid() * b, a - b], dim=-1)


OPERATIONS = {
    "linear": lambda m, z: m.a(z),
    "shared": lambda m, z: m.a(m.a(z).tanh()) + z @ m.a.weight,
    "frozen": lambda m, z: m.frozen(z) * m.v,
    "buffer": lambda m, z: F.linear(z, m.a.weight * m.mask) + m.mask[0],
    "function of weights": lambda m, z: z @ torch.matrix_exp(m.a.weight - m.a.weight.T) * m.v.exp(),
    "left product": lambda m, z: (m.a.weight @ z.T).T + (z @ m.v)[:, None],
    "einsum": lambda m, z: torch.einsum("bi,ij,bk->bj", z, m.a.weight, z) / 6,
    "outer": lambda m, z: (z[:, :, None] * m.a(z)[:, None, :] * m.a.weight).mean(2),
    "three axes": lambda m, z: m.a(torch.stack([z, z * z], dim=1)).sum(1),
    "gru": lambda m, z: m.gru(z.sin(), z),
    "lstm": lambda m, z: torch.cat(m.lstm(z, (z[:, :3], z[:, 3:])), dim=1),
    "layer norm": lambda m, z: m.norm(z + m.v) + F.layer_norm(z + m.v, (SIZE,)),
    "rms norm": lambda m, z: F.rms_norm(z, (SIZE,), m.v, 0.1),
    "gated": gated,
    "in place": written_in_place,
    "reordered": lambda m, z: z.flip(1) - z.roll(2, 1) * z[:, [0, 0, 3, 2, 5, 5]],
    "reshaped": lambda m, z: z.view(-1, 2, 3).transpose(1, 2).flatten(1) + z[:, :2].repeat(1, 3),
    "padded": lambda m, z: F.pad(z[:, ::2], (1, 2), value=0.5),
    "powers": lambda m, z: z**2 - z**3 / 9 + (1 + z * z) ** -1.5 + 2 ** z.tanh() + (2 + z.sin()) ** m.v,
    "roots": lambda m, z: (z * z + 1).sqrt() + (z * z + 2).rsqrt() + 1 / (2 + z.cos()),
    "logarithms": lambda m, z: (z * z + 1).log() + z.abs().log1p() + z.tanh().expm1() + (-z * z).exp(),
    "derived": lambda m, z: z.tanh().tan() + z.tanh().sinh() * z.sin().cosh() + (z * z + 1).log2() - z.exp().log10(),
    "sums": lambda m, z: z - z.mean(1, keepdim=True) + z.cumsum(1) / 3 + z[:, :2].prod(1)[:, None],
    "spread": lambda m, z: z / (1 + z.std(1, keepdim=True)) + z.var(-1, unbiased=False)[:, None],
    "norms": lambda m, z: F.normalize(z + m.v) + z.norm(1, dim=1, keepdim=True) / 6,
    "extremes": lambda m, z: z.amax(1, keepdim=True) - z.min(1)[0][:, None] + z.amin(1, True) * z,
    "pairs": lambda m, z: torch.maximum(z, m.v) + torch.minimum(z, z.flip(1)),
    "clamped": lambda m, z: z.clamp(-0.5, 0.7) + z.clamp(min=0) + z.clamp_max(0.2),
    "masks": lambda m, z: torch.where((z > 0) & ~(z >= 1), z, -z * z) + (z < m.v).float() * z.sign(),
    "mixed": lambda m, z: torch.lerp(z, m.a(z), 0.3) + torch.addcmul(z, z, m.v, value=0.5) - (1 - z),
    "held": lambda m, z: z * m.a(z).detach() + m.v.detach(),
    "softmax": lambda m, z: z.softmax(1),
    "glu": lambda m, z: F.glu(torch.cat([z, m.a(z)], 1)),
    "prelu": lambda m, z: F.prelu(z, m.v),
    "gelu by tanh": lambda m, z: F.gelu(z, approximate="tanh"),
} | {
    name: lambda m, z, name=name: getattr(F, name, getattr(torch, name, None))(3 * z) / 3
    for name in "relu relu6 leaky_relu elu selu celu gelu silu mish softplus softsign hardtanh hardsigmoid hardswish "  # noqa: SIM905
    "logsigmoid tanhshrink sigmoid tanh atan erf".split()
}


class Step(nn.Module):
    """Each operation takes a mixture of two earlier results, so that they form a graph."""

    def __init__(self, plan):
        super().__init__()
        self.plan, self.a, self.frozen = plan, nn.Linear(SIZE, SIZE), nn.Linear(SIZE, SIZE).requires_grad_(False)
        self.gru, self.lstm, self.norm = nn.GRUCell(SIZE, SIZE), nn.LSTMCell(SIZE, 3), nn.LayerNorm(SIZE)
        self.v = nn.Parameter(torch.randn(SIZE))
        self.register_buffer("mask", (torch.rand(SIZE, SIZE) > 0.5).float())

    def forward(self, state, given):
        results = [state + given]
        for name, first, second in self.plan:
            results.append(OPERATIONS[name](self, 0.5 * results[first] + 0.5 * results[second]))
        return results[-1].tanh(), results[-1][:, 1:]


def assert_matches_torch(step, state, inputs):
    twin, scan = copy.deepcopy(step).double(), LaneScan(step, SIZE, [SIZE], [True])
    cotangent = torch.randn(*inputs.shape[:2], SIZE - 1)
    found = []
    for module, run, dtype in ((step, scan, torch.float32), (twin, lambda *a: eager_scan(twin, *a), torch.float64)):
        given = [tensor.to(dtype, copy=True).requires_grad_() for tensor in (state, inputs)]
        outputs, weights = run(*given), [p for p in module.parameters() if p.requires_grad]
        gradients = torch.autograd.grad(outputs, given + weights, cotangent.to(dtype), materialize_grads=True)
        found.append([tensor.detach().numpy() for tensor in (outputs, *gradients)])
    assert np.abs(found[1][0]).max() > 0.01
    for ours, theirs in zip(*found, strict=True):
        assert np.abs(ours - theirs).max() <= 1e-4 * np.abs(theirs).max() + 1e-5
    with torch.no_grad():
        assert np.array_equal(scan(state, inputs), found[0][0])


@pytest.mark.parametrize("name", OPERATIONS)
def test_an_operation_and_its_gradient(name):
    torch.manual_seed(0)
    assert_matches_torch(Step([(name, 0, 0)]), torch.randn(19, SIZE), torch.randn(19, 3, SIZE))


@pytest.mark.parametrize("seed", range(15))
def test_a_random_graph(seed):
    random = np.random.default_rng(seed)
    torch.manual_seed(seed)
    plan = [(str(random.choice(list(OPERATIONS))), k, int(random.integers(k + 1))) for k in range(5)]
    batch = int(random.integers(1, 35))
    assert_matches_torch(Step(plan), torch.randn(batch, SIZE), 0.5 * torch.randn(batch, 4, SIZE))


@pytest.mark.parametrize("name", ["relu", "leaky_relu", "elu", "clamped", "pairs", "extremes", "norms", "logarithms"])
def test_the_gradient_at_a_kink_is_torchs(name):
    torch.manual_seed(0)
    state = torch.randint(-1, 2, (30, SIZE)).float()
    assert_matches_torch(Step([(name, 0, 0)]), state, torch.zeros(30, 1, SIZE))


def on_the_lanes(function, *arguments):
    class Function(nn.Module):
        def forward(self, state, *given):
            return state, function(*given)

    scan = LaneScan(Function(), 1, [1] * len(arguments), [False] * len(arguments))
    with torch.no_grad():  # each vector mixes small and large arguments
        return scan(torch.zeros(16, 1), *(x.view(16, -1, 1) for x in arguments)).ravel()


SPECIAL = torch.tensor([0, 1, -1, 2, -2, 3, -3, 0.5, -0.5, 1e30, -1e30, 1e-30, 1.5, torch.inf, -torch.inf, torch.nan])


@pytest.mark.parametrize("name", NATIVE)
def test_the_vector_functions_are_exact_to_rounding(name):
    sizes = [torch.logspace(-44, 38.5, 8000), torch.linspace(0, 90, 16000), torch.arange(8000) * torch.pi / 2]
    x = torch.cat([*sizes, -torch.cat(sizes), 1 + torch.linspace(-0.01, 0.01, 160), SPECIAL])
    function = getattr(torch, name)
    np.testing.assert_allclose(on_the_lanes(function, x), function(x.double()).float(), rtol=4e-7, atol=1e-37)


def test_a_power_is_exact_but_for_the_last_places_of_its_exponent():
    torch.manual_seed(0)
    usual = torch.stack([(3 * torch.randn(3200)).exp(), 2 * torch.randn(3200)], dim=1)
    a, b = torch.cat([usual, (3 * torch.randn(320, 2)).round(), torch.cartesian_prod(SPECIAL, SPECIAL)]).T.contiguous()
    a = a + 0.0  # the lanes keep no sign of zero
    expected = (a.double() ** b.double()).float()
    allowed = 2e-7 * (1 + expected.abs().log().nan_to_num(0, 0, 0).abs())
    assert np.isclose(on_the_lanes(torch.pow, a, b), expected, rtol=allowed.numpy(), atol=1e-37, equal_nan=True).all()


def test_a_power_has_torchs_gradient_where_its_base_or_its_exponent_is_zero():
    class Power(nn.Module):
        def forward(self, base, exponent):
            return base, base**exponent

    pairs = torch.cartesian_prod(torch.tensor([0.0, 2.0]), torch.tensor([0.0, 1.0, 2.5]))
    found = []
    for scan in (LaneScan(Power(), 1, [1], [True]), lambda *given: eager_scan(Power(), *given)):
        given = [pairs[:, :1].clone().requires_grad_(), pairs[:, 1:, None].clone().requires_grad_()]
        found.append([gradient.ravel() for gradient in torch.autograd.grad(scan(*given).sum(), given)])
    np.testing.assert_allclose(*found, rtol=1e-5, equal_nan=False)
