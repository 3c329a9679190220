// The controls for frequency and scan angle, and the cut in the plane of scan.

const CUT_DEPTH_DB = 40;

// `showMap` is given the number of the chosen pattern and its beam.
function steerPatterns(form, scan, showMap) {
  const { frequency, angle, plane: planeChoice, point } = form.elements;
  const planes = scan.planes.map((plane) => ({ ...plane, levels: unpackLevels(plane.levels) }));
  const showCut = plotScanCut(document.querySelector("#scan-cut"), scan, largest(planes.map(({ levels }) => largest(levels))));

  function cutOf(plane, row, step) {
    const number = row * plane.beams.length + step;
    const levels = plane.levels.subarray(number * plane.samples, (number + 1) * plane.samples);
    return { levels, peak: largest(levels), scan_deg: plane.scan_deg[step] };
  }

  function update() {
    const [plane, row, step] = [planes[planeChoice.selectedIndex], frequency.valueAsNumber, angle.valueAsNumber];
    const [beam, own] = [plane.beams[step], plane.beams.indexOf(0)];
    const [hertz, degrees] = [scan.frequencies[row], `${fixed(plane.scan_deg[step], 1)}°`];
    for (const [slider, words] of [[frequency, hertz], [angle, degrees]]) {
      slider.previousElementSibling.textContent = slider.ariaValueText = words;
    }
    if (point.value !== `${row},${beam}`) point.value = "";
    const [theta, phi] = scan.beams_deg[beam].map((value) => fixed(value, 1));
    const where = Object.assign(document.createElement("b"), {
      textContent: `At ${hertz}, scanned ${degrees} (θ = ${theta}°, φ = ${phi}°): `,
    });
    document.querySelector("#point").replaceChildren(where, scan.readings[row][beam]);
    showCut(cutOf(plane, row, step), own < 0 ? null : cutOf(plane, scan.start[0], own), plane.name);
    showMap(row * scan.beams_deg.length + beam, scan.beams_deg[beam]);
  }

  let scanned = 0;
  function choose(plane, step) {
    planeChoice.selectedIndex = planes.indexOf(plane);
    angle.max = plane.beams.length - 1;
    angle.value = step;
    scanned = plane.scan_deg[step];
    update();
  }

  function goToPoint() {
    const [row, beam] = point.value.split(",").map(Number);
    const plane = planes.find((each) => each.beams.includes(beam));
    frequency.value = row;
    choose(plane, plane.beams.indexOf(beam));
  }

  frequency.addEventListener("input", update);
  angle.addEventListener("input", () => choose(planes[planeChoice.selectedIndex], angle.valueAsNumber));
  planeChoice.addEventListener("change", () => {
    const plane = planes[planeChoice.selectedIndex];
    choose(plane, nearest(plane.scan_deg, scanned));
  });
  point.addEventListener("change", goToPoint);
  point.selectedIndex = 1;
  goToPoint();
}

// Returns a function that shows a cut, beside the case's own if that lies in the same plane.
function plotScanCut(figure, scan, highest) {
  const canvas = figure.querySelector("canvas");
  const offset = scan.is_gain ? 0 : highest;
  const [unitName, gainLimit] = scan.is_gain ? ["dBi", scan.gain_limit_dbi] : ["dB", null];
  const top = Math.max(highest - offset, gainLimit ?? -Infinity) + 2;
  const depth = clamp(12 - (scan.side_lobe_limit_db ?? 0), CUT_DEPTH_DB, 50);
  let [cut, own, planeName, x] = [];
  const angleOf = (n) => (180 * n) / (cut.levels.length - 1) - 90;

  const redraw = attach(canvas, (width) => clamp(0.85 * width, 260, 420), (pen, width, height) => {
    if (!cut) return;
    x = scale(-90, 90, 52, width - 14);
    const y = scale(Math.min(top - depth, cut.peak - offset - 20), top, height - 38, 8);
    const titles = { xTitle: `angle from broadside (°), ${planeName}`, yTitle: scan.is_gain ? "realised gain (dBi)" : "level (dB)" };
    axes(pen, x, y, { xTicks: angleTicks(x, 40), yTicks: ticks(y, 30), ...titles });
    const heightOf = (level) => y.at(Math.max(level - offset, y.low));
    const points = ({ levels }) => Array.from(levels, (level, n) => [x.at(angleOf(n)), heightOf(level)]);
    pen.setLineDash([2, 2]);
    if (own) curve(pen, points(own), COLOUR.muted, 1);
    pen.setLineDash([]);
    curve(pen, points(cut), COLOUR.simulated, 2);
    pen.setLineDash([6, 4]);
    const lobeLimit = scan.side_lobe_limit_db === null ? null : cut.peak + scan.side_lobe_limit_db;
    for (const [level, words] of [[gainLimit, "minimum gain"], [lobeLimit, "SLL limit"]]) {
      if (level === null) continue;
      line(pen, x.start, heightOf(level), x.end, heightOf(level), COLOUR.limit);
      const [at, align] = cut.scan_deg > 0 ? [x.start + 4, "left"] : [x.end - 4, "right"];
      label(pen, words, at, heightOf(level) + (level === gainLimit ? 9 : -8), align);
    }
  });
  onPoint(canvas, (pixel) => {
    const n = Math.round(((clamp(x.valueAt(pixel), -90, 90) + 90) / 180) * (cut.levels.length - 1));
    figure.querySelector("output").textContent = `${fixed(angleOf(n), 1)}°: ${fixed(cut.levels[n] - offset, 1)} ${unitName}`;
  });
  return (...shown) => {
    [cut, own, planeName] = shown;
    figure.querySelector("output").textContent = `Peak of the cut: ${fixed(cut.peak - offset, 2)} ${unitName}`;
    redraw();
  };
}
