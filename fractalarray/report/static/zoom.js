// A range of angles that follows the mouse, fingers, keys and buttons.

class View {
  constructor(low, high, narrowest) {
    Object.assign(this, { low, high, narrowest, whole: [low, high], changed() {} });
  }

  get span() {
    return this.high - this.low;
  }

  // Show `span` degrees, with `angle` at `share` of the way across.
  show(angle, span, share = 0.5) {
    const [first, last] = this.whole;
    const width = Math.min(last - first, Math.max(span, this.narrowest));
    this.low = clamp(angle - share * width, first, last - width);
    this.high = this.low + width;
    this.changed();
  }

  zoom(factor, share = 0.5) {
    this.show(this.low + share * this.span, this.span / factor, share);
  }

  pan(share) {
    this.show(this.low + share * this.span, this.span, 0);
  }
}

// `shareAt` turns a pixel of the canvas into a share of the way across the plot.
function steer(figure, view, shareAt, showBeam) {
  const canvas = figure.querySelector("canvas");
  const actions = {
    in: () => view.zoom(2),
    out: () => view.zoom(0.5),
    left: () => view.pan(-0.25),
    right: () => view.pan(0.25),
    all: () => view.show(0, Infinity),
    beam: showBeam,
  };
  for (const button of figure.querySelectorAll("button")) {
    button.addEventListener("click", actions[button.dataset.do]);
  }

  const keys = { "+": "in", "=": "in", "-": "out", ArrowLeft: "left", ArrowRight: "right", 0: "all" };
  figure.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    actions[keys[event.key]]();
  });

  canvas.addEventListener("dblclick", (event) => view.zoom(3, shareAt(event.offsetX)));
  const wheel = (event) => {
    // A reader who only scrolls down the page must not be caught by the plot.
    if (!event.ctrlKey && !event.metaKey && document.activeElement !== canvas) return;
    event.preventDefault();
    const pixels = event.deltaMode ? 30 : 1;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) view.pan((event.deltaX * pixels) / 800);
    else view.zoom(2 ** clamp((-event.deltaY * pixels) / 150, -1, 1), shareAt(event.offsetX));
  };
  canvas.addEventListener("wheel", wheel, { passive: false });

  // One pointer drags and two pinch: the angle under their middle stays under it.
  const held = new Map();
  const grip = () => {
    const [low, high] = [Math.min(...held.values()), Math.max(...held.values())];
    return { middle: (low + high) / 2, spread: Math.max(high - low, 0.02) };
  };
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, shareAt(event.offsetX));
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!held.has(event.pointerId)) return;
    const before = grip();
    held.set(event.pointerId, shareAt(event.offsetX));
    const after = grip();
    const angle = view.low + before.middle * view.span;
    view.show(angle, (view.span * before.spread) / after.spread, after.middle);
  });
  for (const kind of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(kind, (event) => held.delete(event.pointerId));
  }
}
