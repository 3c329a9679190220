// The cut on a half disc, or on a whole one if it goes round the circle.

function plotPolar(figure, cut) {
  const { theta } = cut;
  const whole = theta[0] < 0 || theta.at(-1) > 180.001;
  const top = Math.max(0, 10 * Math.ceil((largest(cut.simulated) - 2) / 10));
  const radiusFor = (width) => Math.min(width / 2 - 40, whole ? 230 : Infinity);

  let [centre, cursor] = [null, null];

  function draw(pen, width) {
    const radius = radiusFor(width);
    const [x, y, r] = [width / 2, radius + 28, scale(top - 40, top, 0, radius)];
    centre = [x, y];
    const at = (angle, distance) => [
      x + distance * Math.cos((angle * Math.PI) / 180),
      y - distance * Math.sin((angle * Math.PI) / 180),
    ];
    for (let angle = whole ? -150 : 0; angle <= 180; angle += 30) {
      line(pen, x, y, ...at(angle, radius), COLOUR.grid);
      label(pen, `${fixed(angle, 0)}°`, ...at(angle, radius + (angle % 180 ? 18 : 23)));
    }
    const rings = [top - 30, top - 20, top - 10, top];
    for (const level of rings) {
      pen.beginPath();
      pen.arc(x, y, r.at(level), 0, whole ? -2 * Math.PI : -Math.PI, true);
      pen.strokeStyle = level === top ? COLOUR.muted : COLOUR.grid;
      pen.stroke();
    }
    for (const [name, thickness] of PATTERN_CURVES) {
      const kept = extremes(theta, cut[name], theta[0], theta.at(-1) + 1e-6, 4 * radius);
      const points = kept.map((n) => at(theta[n], Math.max(0, r.at(cut[name][n]))));
      curve(pen, points, COLOUR[name], thickness);
    }
    for (const level of rings) {
      label(pen, fixed(level, 0) + (level === top ? " dB" : ""), x - r.at(level), y + 14);
    }
    if (cursor !== null) line(pen, x, y, ...at(theta[cursor], radius), COLOUR.error);
  }

  const canvas = figure.querySelector("canvas");
  const redraw = attach(canvas, (width) => (whole ? 2 : 1) * radiusFor(width) + 56, draw);
  onPoint(canvas, (across, down) => {
    const angle = (Math.atan2(whole ? centre[1] - down : Math.max(centre[1] - down, 0), across - centre[0]) * 180) / Math.PI;
    cursor = nearest(theta, angle < theta[0] && theta.at(-1) > 180.001 ? angle + 360 : angle);
    const levels = PATTERN_CURVES.map(([name]) => `${name} ${decibels(cut[name][cursor])}`);
    figure.querySelector("output").textContent = [`θ = ${fixed(theta[cursor], 2)}°`, ...levels].join(" · ");
    redraw();
  });
}
