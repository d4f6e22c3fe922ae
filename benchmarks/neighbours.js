// An entry from outside Python, with nothing of dsrbench but its exported files: `node benchmarks/neighbours.js DIR`.
// The draws of a forecast are what followed the stretches of the training data that are most like the history.
const fs = require("fs");
const N_DRAWS = 8, N_RUNS = 4, RUN_LENGTH = 2500;

// The rows of the columns whose names begin with `letter`, for each question.
function read(path, letter) {
  const [header, ...rows] = fs.readFileSync(path, "utf8").trim().split("\n").map((line) => line.split(","));
  const byQuestion = [];
  for (const row of rows) {
    const question = header[0] === "question" ? row[0] - 1 : 0;
    (byQuestion[question] ??= []).push(row.filter((_, k) => header[k][0] === letter).map(Number));
  }
  return byQuestion;
}

function interpolated(rows) {
  const seen = rows.flatMap((row, t) => (isNaN(row[0]) ? [] : [t]));
  return seen.flatMap((t, k) => {
    const next = seen[k + 1] ?? t + 1;
    const between = (step) => rows[t].map((x, n) => x + (((rows[next] ?? rows[t])[n] - x) * step) / (next - t));
    return Array.from({ length: next - t }, (_, step) => between(step));
  });
}

function distance(a, endOfA, b, endOfB, length) {
  let sum = 0;
  for (let back = 1; back <= length; back++)
    a[endOfA - back].forEach((x, n) => (sum += (x - b[endOfB - back][n]) ** 2 || 0));
  return sum;
}

const folder = process.argv[2];
for (const { name, horizon } of JSON.parse(fs.readFileSync(`${folder}/suite.json`)).tasks) {
  const started = process.cpuUsage(), path = (file) => `${folder}/${name}/${file}`;
  const values = interpolated(read(path("train.csv"), "x")[0]), [driving] = read(path("train.csv"), "u");
  const histories = read(path("histories.csv"), "x");
  const inputs = fs.existsSync(path("inputs.csv")) && read(path("inputs.csv"), "u");
  const window = Math.ceil(horizon / 8);

  // The `n` samples after each of the stretches that are most like the end of `known`, the closest first.
  function continuations(known, question, n) {
    const found = [];
    for (let end = horizon; end + n <= values.length; end++) {
      const ofInputs = inputs ? distance(inputs[question], known.length + n, driving, end + n, n + window) : 0;
      found.push([distance(known, known.length, values, end, window) + ofInputs, end]);
    }
    return found.sort((a, b) => a[0] - b[0]).slice(0, N_DRAWS).map(([, end]) => values.slice(end, end + n));
  }

  const columns = values[0].map((_, n) => `x${n + 1}`);
  const forecasts = histories.flatMap((history, q) =>
    continuations(history, q, horizon).flatMap((draw, d) => draw.map((row, t) => [q + 1, d + 1, t + 1, ...row])));
  const runs = histories.slice(0, N_RUNS).flatMap((history, q) => {
    const known = [...history], length = history.length + RUN_LENGTH;
    for (let k = 0; known.length < length; k++)
      known.push(...continuations(known, q, Math.min(horizon, length - known.length))[inputs ? 0 : k % N_DRAWS]);
    return known.slice(history.length).map((row, t) => [q + 1, t + 1, ...row]);
  });
  fs.writeFileSync(path("forecasts.csv"), [["question", "draw", "t", ...columns], ...forecasts].join("\n"));
  fs.writeFileSync(path("runs.csv"), [["question", "t", ...columns], ...runs].join("\n"));
  const { user, system } = process.cpuUsage(started);
  fs.writeFileSync(path("seconds.txt"), `${(user + system) / 1e6}`);
}
