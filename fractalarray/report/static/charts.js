// The charts that Python lays out: their readout, and the drawing of one on a canvas.

const SNAP = 0.025; // of a chart's width and height; a pointer so near a single point reads that

function series(values) {
  if (values.floats) return unpack(values.floats, Float32Array);
  if (values.hundredths) return unpackLevels(values.hundredths);
  if (!values.count) return values;
  return Array.from({ length: values.count }, (_, n) => values.first + ((values.last - values.first) * n) / (values.count - 1));
}

const unpackChart = (chart) => ({
  ...chart,
  curves: chart.curves.map((each) => ({ ...each, x: series(each.x), y: series(each.y) })),
  shading: chart.shading && { ...chart.shading, levels: series(chart.shading.levels) },
});

const significant = (value, digits) => (isFinite(value) ? `${+value.toPrecision(digits)}`.replace("-", "−") : "none");
const unitOf = (title) => title.match(/\((°|degrees|%|dBi?|[kMGT]?Hz)\)/)?.[1] ?? "";

function quantity(value, digits, title) {
  const unit = unitOf(title).replace("degrees", "°");
  return significant(value, digits) + (unit && unit !== "°" ? `\u00a0${unit}` : unit);
}

// Return what a chart reads at the values `x` and `y`, and the place that this is of.
function readChart(chart, x, y) {
  const [xSpan, ySpan] = [chart.x_range, chart.y_range].map(([low, high]) => high - low);
  if (chart.shading) {
    const { rows, levels, label } = chart.shading;
    const columns = levels.length / rows;
    const row = clamp(Math.floor(((y - chart.y_range[0]) / ySpan) * rows), 0, rows - 1);
    const column = clamp(Math.round(((x - chart.x_range[0]) / xSpan) * (columns - 1)), 0, columns - 1);
    const at = [chart.x_range[0] + (xSpan * column) / (columns - 1), chart.y_range[0] + (ySpan * (row + 0.5)) / rows];
    const place = `${quantity(at[0], 5, chart.x_label)}, ${quantity(at[1], 5, chart.y_label)}`;
    return { at, words: `${place}: ${quantity(levels[row * columns + column], 4, label)}` };
  }
  const points = (curves) =>
    curves.flatMap((curve) =>
      Array.from(curve.x, (along, n) => {
        const away = Math.hypot((along - x) / xSpan, (curve.y[n] - y) / ySpan);
        return { curve, n, at: [along, curve.y[n]], away };
      }),
    );
  const closest = (all) => all.reduce((best, each) => (each.away <= (best?.away ?? Infinity) ? each : best), null);
  const noted = closest(points(chart.curves.filter(({ notes }) => notes.length)));
  if (noted) return { at: noted.at, words: noted.curve.notes[noted.n] };

  // A limit or a direction is a straight line, which the legend explains.
  const lines = chart.curves.filter((curve) => curve.is_line && !curve.is_guide);
  const single = closest(points(chart.curves.filter((curve) => !curve.is_line)));
  const across = (value) => quantity(value, 6, chart.x_label);
  if (single && (single.away < SNAP || !lines.length)) {
    const value = single.curve.x.length > 1 ? ` ${quantity(single.at[1], 4, chart.y_label)}` : "";
    return { at: single.at, words: `${across(single.at[0])}: ${single.curve.label}${value}` };
  }
  const sampleOf = (curve, value) => curve.x[nearest(curve.x, value)];
  const along = lines.map((curve) => sampleOf(curve, x)).reduce((a, b) => (Math.abs(b - x) < Math.abs(a - x) ? b : a));
  const there = lines.filter((curve) => Math.abs(sampleOf(curve, along) - along) < 1e-4 * xSpan);
  const values = there.map((curve) => curve.y[nearest(curve.x, along)]);
  const words = there.map((curve, n) => `${curve.label} ${quantity(values[n], 4, chart.y_label)}`);
  const height = values.reduce((a, b) => (Math.abs(b - y) < Math.abs(a - y) ? b : a));
  return { at: [along, height], words: `${across(along)}: ${words.join(" · ")}` };
}

// Give a chart that is drawn as SVG its readout, and a ring on the point that is read.
function addReadout(holder) {
  const { frame, width, ...packed } = JSON.parse(holder.dataset.chart);
  const [plot, ring, output] = [".plot", ".ring", "output"].map((name) => holder.querySelector(name));
  const [x, y] = [scale(...packed.x_range, frame[0], frame[2]), scale(...packed.y_range, frame[3], frame[1])];
  let chart;
  output.textContent = "Point at the chart to read it.";
  onPoint(plot, (across, down) => {
    chart ??= unpackChart(packed);
    const shrink = width / plot.clientWidth;
    const { at, words } = readChart(chart, x.valueAt(across * shrink), y.valueAt(down * shrink));
    output.textContent = words;
    ring.setAttribute("transform", `translate(${x.at(at[0])} ${y.at(clamp(at[1] || 0, y.low, y.high))})`);
  });
}

for (const holder of document.querySelectorAll("[data-chart]")) addReadout(holder);

// Returns a function that draws a chart of lines and single points, with its legend.
function plotChart(figure) {
  const [canvas, legend, output] = ["canvas", ".keys", "output"].map((name) => figure.querySelector(name));
  let chart, x, y, read;

  const redraw = attach(canvas, (width) => clamp(0.85 * width, 260, 400), (pen, width, height) => {
    if (!chart) return;
    [x, y] = [scale(...chart.x_range, 52, width - 14), scale(...chart.y_range, height - 38, 8)];
    axes(pen, x, y, { xTicks: angleTicks(x, 40), yTicks: ticks(y, 30), xTitle: chart.x_label, yTitle: chart.y_label });
    const spot = (along, level) => [x.at(clamp(along, x.low, x.high)), y.at(clamp(level, y.low, y.high))];
    for (const each of chart.curves) {
      const points = Array.from(each.x, (along, n) => spot(along, each.y[n]));
      pen.setLineDash(each.dashes.map((dash) => dash * each.width));
      if (each.is_line) curve(pen, points, each.colour, each.width);
      else mark(pen, ...points[0], 4, each.colour, true);
    }
    pen.setLineDash([]);
    if (read) mark(pen, ...spot(...read), 6, COLOUR.ideal, false);
  });
  onPoint(canvas, (across, down) => {
    ({ at: read, words: output.textContent } = readChart(chart, x.valueAt(across), y.valueAt(down)));
    redraw();
  });
  return (shown) => {
    [chart, read] = [shown, null];
    legend.replaceChildren(...chart.curves.map(legendEntry));
    const [first] = chart.curves;
    output.textContent = `Peak of the cut: ${quantity(largest(first.y), 4, chart.y_label)}`;
    redraw();
  };
}

function legendEntry({ label, colour, width, dashes, is_line }) {
  const [entry, sample] = [document.createElement("span"), document.createElement("i")];
  const style = dashes.length ? (dashes[0] < 2 ? "dotted" : "dashed") : "solid";
  sample.style.color = colour;
  if (is_line) sample.style.borderTop = `${Math.ceil(width)}px ${style}`;
  else sample.className = "dot";
  entry.append(sample, ` ${label}`);
  return entry;
}
