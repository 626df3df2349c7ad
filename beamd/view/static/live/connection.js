// The socket to the daemon. It asks for a frame once the last is drawn, and never gives up.

const RETRY_MS = 1000;
const SILENCE_MS = 10_000; // a large scene takes a few seconds to become a plan
const TOO_MANY_PAGES = 1013;

export class Connection {
  #socket;
  #watchdog;

  /** `page` has `request()`, `hear(message)`, and `trouble(text)`, whose text is empty once all is well. */
  constructor(page) {
    this.page = page;
    this.#open();
  }

  send(message) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #open() {
    const address = new URL("live", location.href);
    address.protocol = address.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(address));
    socket.onopen = () => this.#ask();
    socket.onclose = ({ code }) => this.#retry(code);
    socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      if (message.scenery) return this.page.hear(message);
      clearTimeout(this.#watchdog);
      // A hidden tab gets no animation frames, and so asks for nothing.
      requestAnimationFrame(() => socket === this.#socket && this.#ask());
      this.page.trouble(message.links ? "" : "The daemon could not draw this page. Its log says why.");
      if (message.links) this.page.hear(message);
    };
    this.#watch();
  }

  #ask() {
    if (this.#socket.readyState !== WebSocket.OPEN) return;
    this.send(this.page.request());
    this.#watch();
  }

  #watch() {
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.#retry(), SILENCE_MS);
  }

  #retry(code) {
    clearTimeout(this.#watchdog);
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    const cause = code === TOO_MANY_PAGES ? "Too many pages are open on this daemon." : "The daemon does not answer.";
    this.page.trouble(`${cause} Trying again…`);
    setTimeout(() => this.#open(), RETRY_MS);
  }
}
