// Terminals and people on the plan. In the demo they can be dragged, or moved with the arrow keys.

import { keep, set, shorten, svg } from "../shared/dom.js";

const BODY_M = 0.15; // the radius of a person
const DRAG_PX = 4;
const MOVE_PERIOD_MS = 80;
const KEY_STEP_M = 0.2;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export const terminalMark = () => svg("rect", { class: "body", x: -6, y: -6, width: 12, height: 12, rx: 3 });

export const personMark = () =>
  svg(
    "g",
    {},
    svg("circle", { class: "body", r: 10 }),
    svg("path", { class: "bust", d: "M0-6a2.7 2.7 0 1 0 .01 0ZM-5 5.4a5 4.8 0 0 1 10 0Z" }),
  );

export class Figures {
  group = svg("g");
  #nodes = new Map();
  #places = new Map();

  /** `page` has `choose(id)`, `send(message)` and `demo`. */
  constructor(kind, plan, page) {
    Object.assign(this, { kind, plan, page });
  }

  /** Returns a label for each. */
  draw(places, chosen) {
    const { plan, kind } = this;
    this.#places = new Map(places.map(([id, ...place]) => [id, place]));
    keep(this.group, this.#nodes, this.#places.keys(), (id) => this.#make(id));
    const radius = kind === "person" ? Math.min(Math.max(BODY_M * plan.scale, 8), 40) : 8;
    return places.map(([id, x, y, sigma]) => {
      const node = this.#nodes.get(id);
      const [doubt, , mark] = node.children;
      set(node, { transform: plan.translation([x, y]) });
      node.classList.toggle("chosen", id === chosen);
      if (kind === "person") set(mark, { transform: `scale(${(radius / 10).toFixed(2)})` });
      set(doubt, { r: Math.min(2 * sigma * plan.scale, 1e4).toFixed(0) });
      return { text: shorten(id), style: id === chosen ? "chosen" : kind, place: [x, y], radius };
    });
  }

  #make(id) {
    const node = svg(
      "g",
      { class: `figure ${this.kind}`, "data-id": id, ...(this.page.demo && { tabindex: 0 }) },
      svg("circle", { class: "doubt" }),
      svg("circle", { class: "grip", r: this.page.demo ? 22 : 9 }),
      this.kind === "person" ? personMark() : terminalMark(),
      svg("title", {}, id),
    );
    node.onpointerdown = (event) => {
      if (this.kind === "terminal") this.page.choose(id);
      if (this.page.demo) this.#drag(id, node, event);
    };
    node.onkeydown = (event) => this.#step(id, event);
    return node;
  }

  #move(id, [x, y]) {
    this.page.send({ move: id, x, y });
  }

  #drag(id, node, start) {
    const { plan } = this;
    const goal = svg("circle", { class: "goal", r: 16 });
    let place = null;
    node.setPointerCapture(start.pointerId);
    const timer = setInterval(() => place && this.#move(id, place), MOVE_PERIOD_MS);
    node.onpointermove = (event) => {
      if (!place && Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) < DRAG_PX) return;
      place = plan.toMetres(plan.pointer(event));
      this.group.after(set(goal, { transform: plan.translation(place) }));
    };
    const drop = () => {
      node.onpointermove = null;
      clearInterval(timer);
      goal.remove();
      if (place) this.#move(id, place);
    };
    // On the document, since the node goes if its terminal is released meanwhile.
    document.addEventListener("lostpointercapture", drop, { once: true });
  }

  #step(id, event) {
    if (event.key === "Enter" && this.kind === "terminal") this.page.choose(id);
    const arrow = ARROWS[event.key];
    if (!arrow || !this.page.demo) return;
    event.preventDefault();
    this.#move(id, arrow.map((step, axis) => this.#places.get(id)[axis] + step * KEY_STEP_M));
  }
}
