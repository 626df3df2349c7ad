// The terminals' tracks on the plan.

import { CROSS, DASH, byId, html, set, svg, swatch } from "../shared/dom.js";
import { Plan, accessPointMark, materialKey, movableKey } from "../shared/plan.js";

export class Tracks {
  #here = svg("circle", { class: "here", r: 6, visibility: "hidden" });

  constructor(report) {
    this.report = report;
    this.terminal = report.terminals[0];
    this.plan = new Plan(byId("plan"), () => this.#draw());
    this.plan.metres.append(svg("path", { class: "movable", d: report.movables }));
    this.plan.show(report.plan);
    byId("plan-key").append(
      html("li", {}, swatch(svg("g", { class: "access-point", transform: "scale(.8)" }, accessPointMark(report.azimuth))), "access point"),
      html("li", {}, swatch(svg("path", { class: "track", d: DASH })), "track"),
      html("li", {}, swatch(svg("circle", { class: "start", r: 4 })), "start"),
      html("li", {}, swatch(svg("path", { class: "cross", d: CROSS })), `outage of ${report.strategies[0]}`),
      ...materialKey(report.plan),
      report.movables && movableKey(),
    );
  }

  show(terminal) {
    this.terminal = terminal;
    this.#draw();
  }

  /** Mark where the terminal was at one of its points, or with null nowhere. */
  point(index) {
    const place = this.terminal?.places[index];
    set(this.#here, place ? { visibility: "visible", transform: this.plan.translation(place) } : { visibility: "hidden" });
  }

  #draw() {
    const { plan, report, terminal } = this;
    const at = (place) => ({ transform: plan.translation(place) });
    const shapes = report.terminals
      .filter((each) => each !== terminal)
      .map((each) => svg("path", { class: "track other", d: this.#line(each) }));
    if (terminal) {
      shapes.push(
        svg("path", { class: "track", d: this.#line(terminal) }),
        svg("circle", { class: "start", r: 5, ...at(terminal.places[0]) }),
        ...terminal.outages.map(({ place }) => svg("path", { class: "cross", d: CROSS, ...at(place) })),
      );
    }
    const accessPoint = svg("g", { class: "access-point", ...at(report.ap) }, accessPointMark(report.azimuth));
    plan.overlay.replaceChildren(...shapes, accessPoint, this.#here);
  }

  /** A null place is a time when the terminal was away. */
  #line({ places }) {
    const runs = [[]];
    for (const place of places) place ? runs.at(-1).push(place) : runs.push([]);
    return runs.filter((run) => run.length).map((run) => this.plan.line(run)).join("");
  }
}
