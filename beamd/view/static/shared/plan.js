// The floor plan: a drawing in metres that stays as it is, under an overlay in pixels for whatever moves.

import { DASH, html, set, shorten, svg, swatch, write } from "./dom.js";

const MARGIN_PX = 8;
const LABEL_PX = 14; // more above and below, for names on the walls
const FOOT_PX = 16; // for the ruler and the buttons
const MOST_ZOOM = 64;
const FULL_WEIGHT_PX_PER_M = 25; // at a smaller scale, lines get lighter so that they do not run together

const lineStyle = (layer) => ({
  fill: "none",
  stroke: layer.colour,
  "stroke-width": layer.width_px,
  "stroke-dasharray": layer.dashes_px.join(" ") || "none",
  "stroke-linecap": layer.dashes_px.length ? "butt" : "square",
  "stroke-miterlimit": 2,
});

const edgeStyle = (layer) => ({ stroke: layer.colour, "stroke-opacity": 0.8, "stroke-linejoin": "round" });
const tintStyle = (layer) => ({ fill: layer.colour, "fill-opacity": 0.18, ...edgeStyle(layer) });

/** A material that stands nowhere as a wall is seen only as a tint. */
export function materialKey(plan) {
  const sample = (layer) =>
    layer.walls ? { d: DASH, ...lineStyle(layer), "stroke-linecap": "butt" } : { d: "M-11-5H11V5H-11Z", ...tintStyle(layer) };
  return plan.layers.map((layer) => html("li", {}, swatch(svg("path", sample(layer))), shorten(layer.name)));
}

export const movableKey = () => html("li", {}, swatch(svg("path", { class: "movable", d: "M-10 0H10" })), "door or movable");

export function accessPointMark(azimuthDeg) {
  const shape = azimuthDeg == null ? "M8 0 4 7H-4L-8 0-4-7H4Z" : "M-6-6 5-11V11L-6 6Z";
  return svg("path", { d: shape, transform: `rotate(${-(azimuthDeg ?? 0)})` });
}

export class Plan {
  overlay = svg("g");
  metres = svg("g"); // in the overlay, for path data from the server
  scale = 1; // pixels per metre
  #drawing = svg("g");
  #ruler = svg("path", { class: "ruler" });
  #rulerText = svg("text");
  bounds = [[0, 0], [1, 1]];
  #walls = [];
  #zoom = 1;
  #centre = [0.5, 0.5];
  #zoomOut;

  /** `redraw` is called whenever pixels come to mean other places. */
  constructor(box, redraw) {
    this.box = box;
    this.redraw = redraw;
    const button = (label, text, factor) => {
      const node = html("button", { "aria-label": label, title: label }, text);
      node.onclick = () => this.#zoomBy(factor, [this.width / 2, (this.height - FOOT_PX) / 2]);
      return node;
    };
    this.#zoomOut = button("Zoom out", "−", 0.5);
    box.append(
      svg("svg", { role: "img", "aria-label": "Floor plan" }, this.#drawing),
      svg("svg", {}, this.metres, this.overlay, this.#ruler, this.#rulerText),
      html("div", { class: "zoom" }, this.#zoomOut, button("Zoom in", "+", 2)),
    );
    box.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    box.addEventListener("pointerdown", (event) => this.#pan(event));
    new ResizeObserver(() => this.#layOut()).observe(box);
  }

  show(plan) {
    if (String(plan.bounds) !== String(this.bounds)) this.#zoom = 1;
    const [low, high] = (this.bounds = plan.bounds);
    this.box.style.setProperty("--shape", Math.min(Math.max((high[0] - low[0]) / (high[1] - low[1]), 0.7), 2.2));
    const named = (layer, attributes) => svg("path", attributes, svg("title", {}, layer.name));
    this.#walls = plan.layers.map((layer) => [named(layer, { d: layer.walls, ...lineStyle(layer) }), layer.width_px]);
    this.#drawing.replaceChildren(
      svg("path", { class: "floor", d: plan.floor }),
      ...plan.layers.map((layer) => named(layer, { d: layer.areas, ...tintStyle(layer) })),
      ...plan.layers.map((layer) => named(layer, { d: layer.edges, fill: "none", ...edgeStyle(layer) })),
      ...this.#walls.map(([node]) => node),
    );
    this.#layOut();
  }

  toPixels([x, y]) {
    return [
      this.width / 2 + (x - this.#centre[0]) * this.scale,
      (this.height - FOOT_PX) / 2 - (y - this.#centre[1]) * this.scale,
    ];
  }

  toMetres([left, top]) {
    return [
      this.#centre[0] + (left - this.width / 2) / this.scale,
      this.#centre[1] - (top - (this.height - FOOT_PX) / 2) / this.scale,
    ];
  }

  pointer(event) {
    const { left, top } = this.box.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  translation(point) {
    return `translate(${this.toPixels(point).map((value) => value.toFixed(1))})`;
  }

  line(points) {
    return "M" + points.map((point) => this.toPixels(point).map((value) => value.toFixed(1))).join(" ");
  }

  #layOut() {
    const [low, high] = this.bounds;
    [this.width, this.height] = [this.box.clientWidth, this.box.clientHeight];
    const room = [this.width - 2 * MARGIN_PX, this.height - 2 * (MARGIN_PX + LABEL_PX) - FOOT_PX].map((side) => Math.max(side, 1));
    this.scale = this.#zoom * Math.min(room[0] / (high[0] - low[0]), room[1] / (high[1] - low[1]));
    this.#centre = this.#centre.map((value, axis) => {
      const half = Math.min(room[axis] / this.scale, high[axis] - low[axis]) / 2;
      return Math.min(Math.max(value, low[axis] + half), high[axis] - half);
    });
    const transform = `${this.translation(low)} scale(${this.scale} ${-this.scale})`;
    set(this.#drawing, { transform });
    set(this.metres, { transform });
    const weight = Math.min(Math.max(this.scale / FULL_WEIGHT_PX_PER_M, 0.35), 1);
    for (const [node, width] of this.#walls) set(node, { "stroke-width": width * weight });
    this.box.classList.toggle("zoomed", this.#zoom > 1);
    this.#zoomOut.disabled = this.#zoom === 1;
    this.#drawRuler();
    this.redraw();
  }

  #drawRuler() {
    const most = 120 / this.scale;
    const decade = 10 ** Math.floor(Math.log10(most));
    const length = decade * [5, 2, 1].find((step) => step * decade <= most * 1.001);
    const [left, base] = [Math.max(this.toPixels(this.bounds[0])[0], 1), this.height - 8];
    set(this.#ruler, { d: `M${left} ${base - 4}v4h${length * this.scale}v-4` });
    write(set(this.#rulerText, { x: left + length * this.scale + 6, y: base + 1 }), `${Number(length.toPrecision(1))} m`);
  }

  #zoomBy(factor, pixel) {
    const [fixed, before] = [this.toMetres(pixel), this.#zoom];
    this.#zoom = Math.min(Math.max(before * factor, 1), MOST_ZOOM);
    this.#centre = this.#centre.map((value, axis) => fixed[axis] + ((value - fixed[axis]) * before) / this.#zoom);
    this.#layOut();
  }

  #wheel(event) {
    if (!event.ctrlKey && this.#zoom === 1) return; // the wheel scrolls the page; a pinch sets ctrlKey
    event.preventDefault();
    this.#zoomBy(Math.exp(-Math.max(-50, Math.min(event.deltaY, 50)) / 200), this.pointer(event));
  }

  #pan(start) {
    if (this.#zoom === 1 || !start.target.closest("svg:first-child")) return;
    const held = this.toMetres(this.pointer(start));
    this.box.setPointerCapture(start.pointerId);
    this.box.onlostpointercapture = () => (this.box.onpointermove = null);
    this.box.onpointermove = (event) => {
      const under = this.toMetres(this.pointer(event));
      this.#centre = this.#centre.map((value, axis) => value + held[axis] - under[axis]);
      this.#layOut();
    };
  }
}
