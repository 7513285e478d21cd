// Starts banyan's WebAssembly module, and passes requests to it. `src/web/mod.rs` lists them.

/** The module has refused a request, and says why. */
class Refusal extends Error {}

/** @returns {Promise<WebAssembly.Module>} */
async function compile() {
  const text = atob(byId("module").textContent);
  const packed = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  // @ts-ignore: Older releases of TypeScript do not know this class.
  const bytes = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  byId("module").remove();
  return WebAssembly.compile(await new Response(bytes).arrayBuffer());
}

/**
 * One dashboard with its own memory. A module never gives memory back, so each run gets a new one.
 */
class Program {
  /** @type {any} */
  #exports;
  #reply = new Uint8Array();
  #panic = "";
  /** The file that came with the last reply. */
  attachment = new Uint8Array();

  /** @param {WebAssembly.Module} module @returns {Promise<Program>} */
  static async start(module) {
    const program = new Program();
    const copy = (/** @type {number} */ start, /** @type {number} */ length) =>
      new Uint8Array(program.#exports.memory.buffer, start, length).slice();
    /** @type {Object<string, (start: number, length: number) => unknown>} */
    const page = {
      now: () => performance.now(),
      reply: (start, length) => (program.#reply = copy(start, length)),
      panicked: (start, length) => (program.#panic = new TextDecoder().decode(copy(start, length))),
    };
    program.#exports = (await WebAssembly.instantiate(module, { page })).exports;
    return program;
  }

  /** @param {unknown} request @param {Uint8Array} [file] @returns {any} */
  ask(request, file = new Uint8Array()) {
    const line = new TextEncoder().encode(`${JSON.stringify(request)}\n`);
    try {
      const start = this.#exports.reserve(line.length + file.length);
      const memory = new Uint8Array(this.#exports.memory.buffer);
      memory.set(line, start);
      memory.set(file, start + line.length);
      this.#exports.answer();
    } catch (cause) {
      // Running out of memory ends the module with no panic.
      throw new Error(this.#panic || `it may have run out of memory (${cause})`);
    }
    const end = this.#reply.indexOf(10);
    const { value, error } = JSON.parse(new TextDecoder().decode(this.#reply.subarray(0, end)));
    this.attachment = this.#reply.subarray(end + 1);
    if (error) throw new Refusal(error);
    return value;
  }
}
