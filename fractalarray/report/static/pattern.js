// The cut against theta, above its error, with zoom and a readout.

function plotPattern(figure, cut) {
  const canvas = figure.querySelector("canvas");
  const { theta } = cut;
  const [first, last] = [theta[0], Math.max(theta.at(-1), theta[0] + 1e-3)];
  const view = new View(first, last, (8 * (last - first)) / Math.max(theta.length, 64));
  const digits = clamp(Math.ceil(Math.log10(theta.length / (last - first))) + 1, 1, 5);
  let x;
  let cursor = null;

  // The level axis follows what is in view, down to `depth`, so that small ripples show too.
  function panel(pen, [bottom, top], depth, curves, titles) {
    const kept = curves.map(([name]) => extremes(theta, cut[name], x.low, x.high, x.end - x.start));
    const levels = curves.flatMap(([name], k) => kept[k].map((n) => cut[name][n]));
    const high = Math.max(largest(levels), DATA.round_off_db + depth);
    const low = clamp(smallest(levels), high - depth, high - 1);
    const y = scale(low - 0.04 * (high - low), high + 0.06 * (high - low), bottom, top);
    axes(pen, x, y, { xTicks: angleTicks(x, 62), yTicks: ticks(y, 24), ...titles });
    pen.save();
    pen.beginPath();
    pen.rect(x.start, y.end, x.end - x.start, y.start - y.end);
    pen.clip();
    for (const [k, [name, width]] of curves.entries()) {
      const place = (n) => [x.at(theta[n]), y.at(Math.max(cut[name][n], y.low - 20))];
      const points = kept[k].map(place);
      curve(pen, points, COLOUR[name], width);
      // With few samples in view, show that the line between them is not data.
      if (points.length < (x.end - x.start) / 12) {
        for (const point of points) mark(pen, ...point, width + 1, COLOUR[name], true);
      }
      if (cursor !== null) mark(pen, ...place(cursor), 4, COLOUR[name], false);
    }
    if (cursor !== null) {
      line(pen, x.at(theta[cursor]), y.start, x.at(theta[cursor]), y.end, COLOUR.muted);
    }
    pen.restore();
    if (largest(levels) <= DATA.round_off_db) {
      label(pen, "none above round-off", (x.start + x.end) / 2, (top + bottom) / 2);
    }
    return y;
  }

  function draw(pen, width, height) {
    x = scale(view.low, view.high, 52, width - 14);
    const split = Math.round(0.6 * height);
    panel(pen, [split, 8], 50, PATTERN_CURVES, { yTitle: "level (dB)" });
    const titles = { yTitle: "error (dB)", xTitle: "θ (degrees)" };
    const y = panel(pen, [height - 38, split + 16], 40, [["error", 1.1]], titles);
    const rmsInView = cut.rms_db > y.low && cut.rms_db < y.high;
    if (rmsInView) {
      pen.setLineDash([5, 4]);
      line(pen, x.start, y.at(cut.rms_db), x.end, y.at(cut.rms_db), COLOUR.ideal);
    }
    const rms = rmsInView ? "rms error (dashed)" : "rms error";
    figure.querySelector(".range").textContent =
      `θ from ${fixed(view.low, digits)}° to ${fixed(view.high, digits)}° · ${rms} ${decibels(cut.rms_db)}`;
  }

  function read(angle) {
    cursor = nearest(theta, angle);
    const levels = ["ideal", "simulated", "error"].map((name) => `${name} ${decibels(cut[name][cursor])}`);
    figure.querySelector(".reading").textContent =
      [`θ = ${fixed(theta[cursor], digits)}°`, ...levels].join(" · ");
  }

  function showBeam() {
    const peak = nearest(theta, cut.beam_deg);
    let [left, right] = [peak, peak];
    while (left > 0 && cut.ideal[left] > cut.ideal[peak] - 3) left--;
    while (right < theta.length - 1 && cut.ideal[right] > cut.ideal[peak] - 3) right++;
    view.show(theta[peak], 4 * (theta[right] - theta[left]));
  }

  const redraw = attach(canvas, (width) => clamp(0.55 * width, 380, 520), draw);
  view.changed = () => {
    if (cursor === null || theta[cursor] < view.low || theta[cursor] > view.high) {
      read((view.low + view.high) / 2); // so that the keyboard alone can take a reading
    }
    redraw();
  };
  steer(figure, view, (pixel) => (pixel - x.start) / (x.end - x.start), showBeam);
  onPoint(canvas, (pixel) => {
    read(clamp(x.valueAt(pixel), view.low, view.high));
    redraw();
  });
}
