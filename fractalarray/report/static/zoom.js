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
  bindActions(figure, actions);
  canvas.addEventListener("dblclick", (event) => view.zoom(3, shareAt(event.offsetX)));
  onWheel(canvas, (right, down, pixel) => {
    if (Math.abs(right) > Math.abs(down)) view.pan(right / 800);
    else view.zoom(2 ** clamp(-down / 150, -1, 1), shareAt(pixel));
  });
  // The angle under the pointers' middle stays under it.
  onDrag(canvas, (before, after) => {
    const angle = view.low + shareAt(before.x) * view.span;
    view.show(angle, (view.span * before.spread) / after.spread, shareAt(after.x));
  });
}
