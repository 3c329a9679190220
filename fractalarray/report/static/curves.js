// The cut, and how a curve of very many samples is drawn without dropping a lobe or a null.

function unpackCut(cut) {
  const levels = ["ideal", "simulated", "error"].map((name) => [name, unpackLevels(cut[name])]);
  return { ...cut, ...Object.fromEntries(levels), theta: unpack(cut.theta_deg, Float32Array) };
}

// The index of the first of the rising `values` that is at least `value`, or of the last.
function search(values, value) {
  let [low, high] = [0, values.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

function nearest(values, value) {
  const above = search(values, value);
  return above && value - values[above - 1] < values[above] - value ? above - 1 : above;
}

// Indices of the lowest and highest sample in each of `bins` equal parts of the range, in order,
// and of one sample beyond each end.
function extremes(theta, levels, low, high, bins) {
  const [first, last] = [Math.max(0, search(theta, low) - 1), search(theta, high)];
  const binOf = (n) => Math.floor(((theta[n] - low) / (high - low)) * bins);
  const kept = [];
  for (let n = first; n <= last; ) {
    const bin = binOf(n);
    let [least, most] = [n, n];
    for (; n <= last && binOf(n) === bin; n++) {
      if (levels[n] < levels[least]) least = n;
      if (levels[n] > levels[most]) most = n;
    }
    kept.push(Math.min(least, most));
    if (least !== most) kept.push(Math.max(least, most));
  }
  return kept;
}

function curve(pen, points, colour, width) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke();
  pen.lineWidth = 1;
}

// The ideal is drawn wider and first, so that it shows on both sides of a curve that agrees.
const PATTERN_CURVES = [
  ["ideal", 2.2],
  ["simulated", 1.1],
];
