// The table of terminals, in which one is chosen.

import { byId, figure, html, keep, set, write } from "../shared/dom.js";
import { signal } from "./history.js";
import { pathInUse, route } from "./words.js";

const MOST_ROWS = 50;
const FILTER_FROM = 7;
const HOLD_MS = 400; // between changes of the figures

export class Roster {
  #rows = new Map();
  #drawn = { chosen: null, ms: -Infinity };

  constructor(page) {
    this.page = page;
  }

  draw() {
    const { frame, history, scenery } = this.page;
    if (frame.chosen === this.#drawn.chosen && performance.now() - this.#drawn.ms < HOLD_MS) return;
    this.#drawn = { chosen: frame.chosen, ms: performance.now() };
    const filter = byId("filter");
    filter.hidden = frame.terminals.length < FILTER_FROM && !filter.value;
    const wanted = filter.value.trim().toLowerCase();
    const ids = frame.terminals.map(([id]) => id).filter((id) => id.toLowerCase().includes(wanted));
    const shown = ids.filter((id, n) => n < MOST_ROWS || id === frame.chosen);
    const total = frame.terminals.length;
    write(byId("terminal-count"), shown.length < total ? `${shown.length} of ${total}` : `${total}`);
    keep(byId("roster"), this.#rows, shown, (id) => this.#make(id));
    for (const [id, row] of this.#rows) {
      const { link } = history.of(id);
      const [name, way, ...numbers] = row.children;
      row.classList.toggle("chosen-row", id === frame.chosen);
      set(name.firstChild, { "aria-pressed": id === frame.chosen });
      const words = link ? describe(link, scenery) : "";
      write(set(way, { title: words }), words);
      [link?.reported, link?.predicted, link?.radial].forEach((snr, n) => write(numbers[n], figure(signal(snr))));
    }
  }

  #make(id) {
    const numbers = [0, 1, 2].map(() => html("td", { class: "number" }));
    const row = html("tr", {}, html("td", {}, html("button", { title: id }, id)), html("td"), ...numbers);
    row.onclick = () => this.page.choose(id);
    return row;
  }
}

function describe(link, scenery) {
  if (!link.paths.length) return "none";
  if (link.active) return `fallback ${link.active}`;
  const path = pathInUse(link);
  return path?.kinds ? route(path, scenery.floor, "") : path ? "direct" : "–";
}
