// The table of terminals, in which one is chosen.

import { byId, figure, html, keep, set, write } from "../shared/dom.js";
import { radial, signal } from "./history.js";
import { pathInUse, route } from "./words.js";

const MOST_ROWS = 50;
const ALL_IN_SIGHT = 12; // up to here, the plan has a path for every terminal
const FILTER_FROM = 7;
const HOLD_MS = 400; // between changes of the figures

export class Roster {
  inSight = [];
  #rows = new Map();
  #drawn = { chosen: null, ms: -Infinity };

  constructor(page) {
    this.page = page;
  }

  draw() {
    const { frame, history, scenery, terminals } = this.page;
    if (frame.chosen === this.#drawn.chosen && performance.now() - this.#drawn.ms < HOLD_MS) return;
    const newlyChosen = frame.chosen !== this.#drawn.chosen;
    this.#drawn = { chosen: frame.chosen, ms: performance.now() };
    const filter = byId("filter");
    filter.hidden = terminals.length < FILTER_FROM && !filter.value;
    const wanted = filter.value.trim().toLowerCase();
    const ids = terminals.map(([id]) => id).filter((id) => id.toLowerCase().includes(wanted));
    const shown = ids.filter((id, n) => n < MOST_ROWS || id === frame.chosen);
    const total = terminals.length;
    write(byId("terminal-count"), shown.length < total ? `${shown.length} of ${total}` : `${total}`);
    keep(byId("roster"), this.#rows, shown, (id) => this.#make(id));
    for (const [id, row] of this.#rows) {
      const { link } = history.of(id);
      const [name, way, ...numbers] = row.children;
      row.classList.toggle("chosen-row", id === frame.chosen);
      set(name.firstChild, { "aria-pressed": id === frame.chosen });
      const words = link ? describe(link, scenery) : "";
      write(set(way, { title: words }), words);
      [link?.reported, link?.predicted, link && radial(link)].forEach((snr, n) => write(numbers[n], figure(signal(snr))));
    }
    this.#look(newlyChosen && this.#rows.get(frame.chosen));
  }

  /** Scroll to a row if it is out of sight, and note which are in sight. */
  #look(wanted) {
    const box = byId("roster").closest(".scroll");
    const shows = (row) => row.offsetTop + row.offsetHeight > box.scrollTop && row.offsetTop < box.scrollTop + box.clientHeight;
    if (wanted && !shows(wanted)) box.scrollTop = wanted.offsetTop - box.clientHeight / 2;
    const others = [...this.#rows].filter(([id]) => id !== this.#drawn.chosen);
    this.inSight = others.filter(([, row]) => this.#rows.size <= ALL_IN_SIGHT || shows(row)).map(([id]) => id).slice(0, ALL_IN_SIGHT);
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
