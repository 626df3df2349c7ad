// Many terminals as the dots of one path, since an element for each would take most of a frame's time.

import { set, shorten, svg } from "../shared/dom.js";

const REACH_PX = 9;
const LONGEST_GLIDE_S = 2;

export class Crowd {
  dots = svg("path", { class: "dots" });
  #glides = new Map(); // by id: from where, and to where
  #heard = { time: 0, gap: 0 };
  #drawn = [];

  constructor(plan, page) {
    this.plan = plan;
    plan.box.addEventListener("pointerdown", (event) => {
      const id = this.#under(event);
      if (id != null) page.choose(id);
    });
    plan.box.addEventListener("pointermove", (event) => {
      const id = this.#under(event);
      plan.box.classList.toggle("near-dot", id != null);
      set(plan.box, { title: shorten(id ?? "") });
    });
  }

  /** A crowd's places come less often than frames, so each dot glides to its new one meanwhile. */
  hear(places, time) {
    this.#glides = new Map(places.map(([id, x, y]) => [id, [this.#place(id, time) ?? [x, y], [x, y]]]));
    this.#heard = { time, gap: Math.min(time - this.#heard.time, LONGEST_GLIDE_S) };
  }

  draw(shown, { time, chosen }) {
    const ids = shown ? [...this.#glides.keys()].filter((id) => id !== chosen) : [];
    this.#drawn = ids.map((id) => [id, this.plan.toPixels(this.#place(id, time))]);
    set(this.dots, { d: this.#drawn.map(([, [x, y]]) => `M${x.toFixed(1)} ${y.toFixed(1)}h0`).join("") });
  }

  #place(id, time) {
    const [from, to] = this.#glides.get(id) ?? [];
    const share = this.#heard.gap > 0 ? Math.min(Math.max((time - this.#heard.time) / this.#heard.gap, 0), 1) : 1;
    return from?.map((start, axis) => start + share * (to[axis] - start));
  }

  #under(event) {
    if (!this.#drawn.length || event.target.closest(".figure, button")) return null;
    const [left, top] = this.plan.pointer(event);
    let nearest = { id: null, distance: REACH_PX };
    for (const [id, [x, y]] of this.#drawn) {
      const distance = Math.hypot(x - left, y - top);
      if (distance < nearest.distance) nearest = { id, distance };
    }
    return nearest.id;
  }
}
