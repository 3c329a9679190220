// A camera that circles the array, and follows the mouse, fingers, keys and buttons.

const RADIAN = 180 / Math.PI;
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const blend = (p, a, q, b) => a.map((part, n) => p * part + q * b[n]);
const unit = (a) => a.map((part) => part / Math.hypot(...a));
const toward = (theta, phi) => [Math.sin(theta) * Math.cos(phi), Math.sin(theta) * Math.sin(phi), Math.cos(theta)];

class Orbit {
  // `up` stays upright on the screen. Angles are in degrees.
  constructor(up) {
    const across = unit(cross(up, Math.abs(up[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0]));
    Object.assign(this, { up, back: across.map((part) => -part), side: cross(across, up), changed() {} });
    this.reset();
  }

  reset() {
    Object.assign(this, { azimuth: 30, elevation: 20, zoom: 1 });
    this.changed();
  }

  move(turn, tilt, factor = 1) {
    this.azimuth += turn;
    this.elevation = clamp(this.elevation + tilt, -90, 90);
    this.zoom = clamp(this.zoom * factor, 0.5, 512);
    this.changed();
  }

  // The unit vectors to the right of the screen, up it, and out of it.
  get basis() {
    const [azimuth, elevation] = [this.azimuth / RADIAN, this.elevation / RADIAN];
    const level = blend(Math.cos(azimuth), this.back, Math.sin(azimuth), this.side);
    const [right, eye] = [cross(this.up, level), blend(Math.cos(elevation), level, Math.sin(elevation), this.up)];
    return [right, cross(eye, right), eye];
  }
}

// The near side follows the pointer, as a globe does.
function turnBy(figure, orbit) {
  const canvas = figure.querySelector("canvas");
  const actions = {
    left: () => orbit.move(10, 0),
    right: () => orbit.move(-10, 0),
    up: () => orbit.move(0, -10),
    down: () => orbit.move(0, 10),
    in: () => orbit.move(0, 0, Math.SQRT2),
    out: () => orbit.move(0, 0, Math.SQRT1_2),
    all: () => orbit.reset(),
  };
  bindActions(figure, actions, { ArrowUp: "up", ArrowDown: "down" });
  onWheel(canvas, (_, down) => orbit.move(0, 0, 2 ** clamp(-down / 300, -1, 1)));
  onDrag(canvas, (before, after) =>
    orbit.move((before.x - after.x) / 2, (after.y - before.y) / 2, after.spread / before.spread),
  );
}
