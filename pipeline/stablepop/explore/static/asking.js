// Asking the server. An answer is never shown after a newer one.

const PATIENCE = 600; // milliseconds that a newer question waits for the answer under way

export class Asker {
  #current = null;
  #waiting = null;

  // `show` is given each answer, and whether it is that of the latest question. `fail` is given the reason for none.
  constructor(show, fail) {
    Object.assign(this, { show, fail });
  }

  ask(address, body) {
    this.#waiting = { address, body };
    if (!this.#current || this.#current.slow) this.#next();
  }

  async #next() {
    const { address, body } = this.#waiting;
    const own = { control: new AbortController(), slow: false };
    this.#current?.control.abort();
    [this.#current, this.#waiting] = [own, null];
    setTimeout(() => {
      own.slow = true;
      if (this.#current === own && this.#waiting) this.#next();
    }, PATIENCE);

    let answer = null;
    let reason = "";
    try {
      const response = await fetch(address, { method: "POST", body, signal: own.control.signal });
      if (response.ok) answer = await response.json();
      else reason = await response.text();
    } catch {
      // The server has gone, or a newer question has taken this one's place.
    }
    if (this.#current !== own) return;
    this.#current = null;
    const latest = !this.#waiting;
    if (!latest) this.#next();
    if (answer) this.show(answer, latest);
    else if (latest) this.fail(reason);
  }
}
