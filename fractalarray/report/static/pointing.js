// Reading a plot at a point, which the mouse, a finger or the arrow keys move.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const hasModifier = (event) => event.ctrlKey || event.metaKey || event.altKey;

function onPoint(canvas, read) {
  for (const kind of ["pointermove", "pointerdown"]) {
    canvas.addEventListener(kind, (event) => read(event.offsetX, event.offsetY));
  }
  if (canvas.tabIndex < 0) pointByKeys(canvas, read); // the others have their own use for the keys
}

function pointByKeys(canvas, read) {
  const cursor = Object.assign(document.createElement("i"), { className: "cursor" });
  canvas.after(cursor);
  canvas.tabIndex = 0;
  canvas.ariaLabel += ". The arrow keys move a cursor, in fine steps with Shift";
  let [x, y] = [150, 80];
  const move = (right, down) => {
    [x, y] = [clamp(x + right, 0, canvas.clientWidth), clamp(y + down, 0, canvas.clientHeight)];
    cursor.style.left = `${canvas.offsetLeft + x}px`;
    cursor.style.top = `${canvas.offsetTop + y}px`;
    read(x, y);
  };
  canvas.addEventListener("focus", () => canvas.matches(":focus-visible") && move(0, 0));
  canvas.addEventListener("keydown", (event) => {
    if (!ARROWS[event.key] || hasModifier(event)) return;
    event.preventDefault();
    move(...ARROWS[event.key].map((sign) => sign * (event.shiftKey ? 1 : 10)));
  });
}

// Let a figure's buttons and the keys call `actions`, by the names in `data-do` and in `keys`.
function bindActions(figure, actions, keys) {
  for (const button of figure.querySelectorAll("button")) {
    button.addEventListener("click", actions[button.dataset.do]);
  }
  const all = { "+": "in", "=": "in", "-": "out", ArrowLeft: "left", ArrowRight: "right", 0: "all", ...keys };
  figure.addEventListener("keydown", (event) => {
    if (!all[event.key] || hasModifier(event)) return;
    event.preventDefault();
    actions[all[event.key]]();
  });
}

// A reader who only scrolls down the page must not be caught by a plot.
function onWheel(canvas, turn) {
  const wheel = (event) => {
    if (!event.ctrlKey && !event.metaKey && document.activeElement !== canvas) return;
    event.preventDefault();
    const pixels = event.deltaMode ? 30 : 1;
    turn(event.deltaX * pixels, event.deltaY * pixels, event.offsetX);
  };
  canvas.addEventListener("wheel", wheel, { passive: false });
}

// One pointer drags and two pinch. `move` gets their middle and spread, before and after.
function onDrag(canvas, move) {
  const held = new Map();
  const grip = () => {
    const [first, last] = [[...held.values()][0], [...held.values()].at(-1)];
    const spread = Math.max(Math.hypot(first[0] - last[0], first[1] - last[1]), 10);
    return { x: (first[0] + last[0]) / 2, y: (first[1] + last[1]) / 2, spread };
  };
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    held.set(event.pointerId, [event.offsetX, event.offsetY]);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!held.has(event.pointerId)) return;
    const before = grip();
    held.set(event.pointerId, [event.offsetX, event.offsetY]);
    move(before, grip());
  });
  for (const kind of ["pointerup", "pointercancel"]) {
    canvas.addEventListener(kind, (event) => held.delete(event.pointerId));
  }
}
