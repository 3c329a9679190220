// The controls for frequency and scan angle. One `choice` sets them and every plot that they drive.
// It is a named point's `key`, or else a stop's `plane`, `row` and `step`, and the browser's
// history keeps it, so that the page comes back as it was left.

// `showMap` is given the point that is shown.
function steerPatterns(form, scan, showMap) {
  const { frequency, angle, plane: planeChoice, point } = form.elements;
  const showCut = plotChart(document.querySelector("#scan-cut"));
  const namedOf = (choice) => scan.named.find(({ key }) => key === choice?.key);
  const stopOf = (choice) => scan.planes[choice?.plane]?.stops[choice.row]?.[choice.step];
  let place;

  function show(choice) {
    const named = namedOf(choice);
    place = named?.nearest ?? choice;
    const [plane, shown] = [scan.planes[place.plane], named ?? stopOf(choice)];
    frequency.value = place.row;
    angle.max = plane.scan_deg.length - 1;
    angle.value = place.step;
    for (const [slider, words] of [[frequency, shown.frequency], [angle, shown.angle]]) {
      slider.previousElementSibling.textContent = slider.ariaValueText = words;
    }
    // The last option stands for a plane that has no stops.
    const planeName = named?.plane ?? plane.name;
    planeChoice.lastElementChild.textContent = planeName;
    planeChoice.selectedIndex = planeName === plane.name ? place.plane : scan.planes.length;
    point.value = named?.key ?? "";

    const start = named ? `${named.label[0].toUpperCase()}${named.label.slice(1)}: at` : "At";
    const where = Object.assign(document.createElement("b"), {
      textContent: `${start} ${shown.frequency}, scanned ${shown.angle} (${shown.direction}).`,
    });
    document.querySelector("#point").replaceChildren(where, ` ${shown.reading}`);
    document.querySelector("#sphere .where").textContent = where.textContent;
    const chart = unpackChart(shown.chart);
    const own = named ? null : plane.stops[scan.own_row][plane.own_step];
    if (own && own !== shown) {
      const faint = { label: `the case's own beam (${own.frequency})`, colour: COLOUR.muted, width: 1, dashes: [1.5, 1.5] };
      chart.curves.push({ ...unpackChart(own.chart).curves[0], ...faint });
    }
    showCut(chart);
    showMap(shown);
    return choice;
  }

  let choice;
  const keep = () => history.replaceState({ choice }, "");
  const moveTo = (changes) => (choice = show({ ...place, ...changes }));
  frequency.addEventListener("input", () => moveTo({ row: frequency.valueAsNumber }));
  angle.addEventListener("input", () => moveTo({ step: angle.valueAsNumber }));
  planeChoice.addEventListener("change", () => {
    const [plane, scanned] = [planeChoice.selectedIndex, scan.planes[place.plane].scan_deg[place.step]];
    moveTo({ plane, step: nearest(scan.planes[plane].scan_deg, scanned) });
  });
  point.addEventListener("change", () => (choice = show({ key: point.value })));
  for (const link of document.querySelectorAll("a[data-point]")) {
    link.addEventListener("click", () => (choice = show({ key: link.dataset.point })));
  }
  form.addEventListener("change", keep);
  document.addEventListener("click", ({ target }) => target.closest("a") && keep());
  window.addEventListener("hashchange", keep);

  // A new run may have replaced the page since the choice was kept.
  const own = scan.planes.findIndex((plane) => plane.own_step !== null);
  const first = scan.named.length ? { key: scan.named[0].key } : { plane: own, row: scan.own_row, step: scan.planes[own].own_step };
  const kept = history.state?.choice;
  choice = show(namedOf(kept) || stopOf(kept) ? kept : first);
}
