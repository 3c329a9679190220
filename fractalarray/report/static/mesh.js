// A pattern's surface as triangles, drawn through a depth buffer. The canvas's own paths are
// much slower, and leave seams.

const SOLID_DEPTH_DB = 30;

// Corners at the cells' centres and at the poles. A fine map is thinned to its highest cells.
function meshOf({ rows, columns }, levels) {
  const [down, across] = [rows > 120 && columns > 72 ? 2 : 1, Math.ceil(columns / 120)];
  const [height, width] = [rows / down, columns / across];
  const [corners, radii, triangles] = [[], [], []];
  for (let row = -1; row <= height; row++) {
    const theta = Math.PI * clamp((row + 0.5) / height, 0, 1);
    for (let column = 0; column < width; column++) {
      let level = -SOLID_DEPTH_DB;
      for (let n = 0; n < down * across; n++) {
        const around = (column * across + (n % across) - ((across - 1) >> 1) + columns) % columns;
        level = Math.max(level, levels[(clamp(row, 0, height - 1) * down + Math.floor(n / across)) * columns + around]);
      }
      const radius = 1 + level / SOLID_DEPTH_DB;
      radii.push(radius);
      corners.push(toward(theta, (2 * Math.PI * column) / width).map((part) => radius * part));
    }
  }
  for (let first = 0; first < corners.length - width; first++) {
    const next = first + 1 - ((first + 1) % width ? 0 : width);
    triangles.push(first, first + width, next + width, first, next + width, next); // anticlockwise from outside
  }
  const at = (row, column) => corners[clamp(row, 0, height + 1) * width + ((column + width) % width)];
  const normals = corners.map((corner, n) => {
    const [row, column] = [Math.floor(n / width), n % width];
    const downward = blend(1, at(row + 1, column), -1, at(row - 1, column));
    const normal = cross(downward, blend(1, at(row, column + 1), -1, at(row, column - 1)));
    return unit(blend(1, normal, 1e-6, blend(1, corner, 1e-6, [0, 1, 0]))); // a pole or a null has none
  });
  return { corners, radii, normals, triangles };
}

// Draw the part of the surface that lies on the `side` of the origin, or else the rest.
function drawMesh(pen, { corners, radii, normals, triangles }, { basis, width, height, size, middle }, side, onSide) {
  const fineness = Math.max(1.5, pen.getTransform().a);
  const [columns, rows] = [Math.round(width * fineness), Math.round(height * fineness)];
  const along = (axis, start, factor) => Float32Array.from(corners, (corner) => start + factor * dot(corner, axis));
  const [x, y] = [along(basis[0], columns / 2, size * fineness), along(basis[1], middle * fineness, -size * fineness)];
  const [z, above] = [along(basis[2], 0, 1), along(side, 0, onSide ? 1 : -1)];
  const light = blend(0.78, basis[2], 1, blend(0.55, basis[1], -0.3, basis[0]));
  const lit = Float32Array.from(normals, (normal) => 0.72 + 0.28 * dot(normal, light));
  const [image, depths] = [new ImageData(columns, rows), new Float32Array(columns * rows).fill(-Infinity)];
  const [pixels, palette] = [image.data, Array.from({ length: 256 }, (_, n) => shade(n / 255))];

  for (let n = 0; n < triangles.length; n += 3) {
    const a = triangles[n], b = triangles[n + 1], c = triangles[n + 2];
    const bx = x[b] - x[a], by = y[b] - y[a];
    const cx = x[c] - x[a], cy = y[c] - y[a];
    const area = cx * by - bx * cy; // twice it, and negative for a face that is turned away
    if (area < 1e-6 || Math.max(above[a], above[b], above[c]) < 0) continue;
    const firstColumn = Math.max(0, Math.ceil(Math.min(x[a], x[b], x[c])));
    const lastColumn = Math.min(columns - 1, Math.max(x[a], x[b], x[c]));
    const lastRow = Math.min(rows - 1, Math.max(y[a], y[b], y[c]));
    for (let row = Math.max(0, Math.ceil(Math.min(y[a], y[b], y[c]))); row <= lastRow; row++) {
      for (let column = firstColumn; column <= lastColumn; column++) {
        // The pixel is at a + p (b − a) + q (c − a).
        const p = (cx * (row - y[a]) - cy * (column - x[a])) / area;
        const q = (by * (column - x[a]) - bx * (row - y[a])) / area;
        const rest = 1 - p - q;
        if (p < -1e-4 || q < -1e-4 || rest < -1e-4) continue;
        const at = row * columns + column, depth = rest * z[a] + p * z[b] + q * z[c];
        if (depth < depths[at]) continue;
        depths[at] = depth;
        const colour = palette[Math.round(255 * (rest * radii[a] + p * radii[b] + q * radii[c]))];
        const brightness = rest * lit[a] + p * lit[b] + q * lit[c];
        for (let channel = 0; channel < 3; channel++) pixels[4 * at + channel] = brightness * colour[channel];
        pixels[4 * at + 3] = 255;
      }
    }
  }
  const layer = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  layer.getContext("2d", IN_MEMORY).putImageData(image, 0, 0);
  pen.drawImage(layer, 0, 0, width, height);
}
