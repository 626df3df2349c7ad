// Placing names on the plan where they cover least. A label stays put until another side is clearly better.

import { svg } from "../shared/dom.js";

const SIDES = [[0, 1], [0, -1], [1, 0], [-1, 0], [1, 1], [-1, 1], [1, -1], [-1, -1]];
const LETTER_PX = 6.4;
const HEIGHT_PX = 13;
const COST = { outside: 100, box: 10, line: 3, move: 1.5 };

const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
const around = ([x, y], across, up) => ({ left: x - across, right: x + across, top: y - up, bottom: y + up });

function crosses(box, [[x0, y0], [x1, y1]]) {
  const span = { left: Math.min(x0, x1), right: Math.max(x0, x1), top: Math.min(y0, y1), bottom: Math.max(y0, y1) };
  if (!overlap(box, span)) return false;
  const sides = [box.left, box.right].flatMap((x) => [box.top, box.bottom].map((y) => (x - x0) * (y1 - y0) > (y - y0) * (x1 - x0)));
  return sides.includes(true) && sides.includes(false);
}

export class Labels {
  group = svg("g");
  #sides = new Map();

  /** A label has `text`, `style`, its `place` in metres and the `radius` of its mark; earlier ones choose first. */
  draw(plan, labels, paths) {
    const [low, high] = plan.bounds;
    const walls = [low, [low[0], high[1]], high, [high[0], low[1]], low];
    const lines = [...paths, walls].flatMap((points) => points.slice(1).map((end, n) => [points[n], end].map((point) => plan.toPixels(point))));
    const marks = labels.map(({ place, radius }) => around(plan.toPixels(place), radius, radius));
    const [boxes, sides] = [[], new Map()];
    const nodes = labels.map(({ text, style, place, radius }, n) => {
      const [[x, y], half, key] = [plan.toPixels(place), (text.length * LETTER_PX) / 2, `${style} ${text}`];
      const options = SIDES.map(([right, down], side) => {
        const gap = (radius + 3) * (right && down ? 0.7 : 1);
        const centre = [x + right * (gap + half), y + down * (gap + HEIGHT_PX / 2)];
        const box = around(centre, half, HEIGHT_PX / 2);
        const cost =
          COST.outside * (box.left < 0 || box.top < 0 || box.right > plan.width || box.bottom > plan.height) +
          COST.box * [...boxes, ...marks].filter((other) => other !== marks[n] && overlap(box, other)).length +
          COST.line * lines.filter((line) => crosses(box, line)).length +
          COST.move * (side !== this.#sides.get(key));
        return { centre, box, cost, side };
      });
      const best = options.reduce((one, other) => (other.cost < one.cost ? other : one));
      boxes.push(best.box);
      sides.set(key, best.side);
      return svg("text", { class: style, x: best.centre[0], y: best.centre[1] + 4, "text-anchor": "middle" }, text);
    });
    this.#sides = sides;
    this.group.replaceChildren(...nodes);
  }
}
