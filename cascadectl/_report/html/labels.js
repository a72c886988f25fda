// Finds room for the map's labels. All sizes here are in the screen's pixels.
"use strict";

// Each label has an `anchor`, the `clearance` of the mark there, and `half` its width and height.
// Gives those that fit a `centre` and the ends of a `leader` line. Earlier ones choose first, and
// keep off the points in `ink` if they can.
function placeLabels(labels, [width, height], ink) {
  const GAPS = [3, 12, 24, 40, 60, 85, 115, 150, 200], DIRECTIONS = 24, MOST_COVERED = 0.45;
  const near = ([x, y], [cx, cy], dx, dy) => Math.abs(x - cx) < dx && Math.abs(y - cy) < dy;
  const count = (items, test) => items.reduce((sum, item) => sum + test(item), 0);
  const placed = [], leaderPoints = [];

  function candidate(label, gap, angle) {
    const { anchor, clearance, half: [dx, dy] } = label, way = [Math.cos(angle), Math.sin(angle)];
    const at = (distance) => [anchor[0] + distance * way[0], anchor[1] + distance * way[1]];
    const centre = at(clearance + gap + Math.min(dx / Math.abs(way[0]), dy / Math.abs(way[1])));
    const fits = near(centre, [width / 2, height / 2], width / 2 - dx, height / 2 - dy) &&
      !placed.some((other) => near(centre, other.centre, dx + other.half[0], dy + other.half[1])) &&
      !labels.some((other) => near(other.anchor, centre, dx + 3, dy + 3));
    if (!fits) return { cost: Infinity };
    const points = Array.from({ length: gap / 4 }, (_, k) => at(clearance + 4 * k));
    const covered = (point) => near(point, centre, dx + 1, dy + 1);
    const hidden = (point) => placed.some((other) => near(point, other.centre, ...other.half));
    const cost = gap + 5 * count(ink, covered) +
      15 * (count(leaderPoints, covered) + count(points, hidden));
    return { ...label, centre, points, cost, leader: [at(clearance), at(clearance + gap)] };
  }

  let room = MOST_COVERED * width * height;
  for (const label of labels) {
    const area = 4 * label.half[0] * label.half[1];
    if (area > room) continue;
    let best = { cost: Infinity };
    for (const gap of GAPS) {
      for (let turn = 0; turn < DIRECTIONS && gap < best.cost; turn++) {
        const found = candidate(label, gap, (2 * Math.PI * turn) / DIRECTIONS);
        if (found.cost < best.cost) best = found;
      }
    }
    if (!best.centre) continue;
    placed.push(best);
    leaderPoints.push(...best.points);
    room -= area;
  }
  return placed;
}
