import { quoted, refuse } from "../errors.js";

const MAX_INTEGER = 2 ** 31 - 1;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d+([.eE][\d.eE+-]*)?/g;

/** A value in the header, which knows its path and refuses the file if it is not as asked. */
export class Field {
  /** `spelt` is `value` with every number that has a fraction or an exponent replaced by null. */
  private constructor(
    private readonly value: unknown,
    private readonly spelt: unknown,
    readonly path: string,
  ) {}

  static parse(bytes: Uint8Array): Field {
    try {
      const text = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes);
      const value: unknown = JSON.parse(text);
      const spelt = text.replace(STRING_OR_NUMBER, (all, fraction) => (fraction ? "null" : all));
      return new Field(value, JSON.parse(spelt), "");
    } catch {
      refuse("its header is not JSON in UTF-8");
    }
  }

  fail(fault: string): never {
    refuse(`${this.path ? `its header's ${this.path}` : "its header"} ${fault}`);
  }

  object(): this {
    const { value } = this;
    if (typeof value !== "object" || !value || Array.isArray(value)) this.fail("is not an object");
    return this;
  }

  optional(name: string): Field | undefined {
    if (!Object.hasOwn(this.object().value as object, name)) return undefined;
    return this.child(name, this.path ? `${this.path}.${Field.label(name)}` : name);
  }

  get(name: string): Field {
    return this.optional(name) ?? this.fail(`lacks ${Field.label(name)}`);
  }

  list(fewest = 0, most = fewest || Infinity): Field[] {
    const { value } = this;
    if (!Array.isArray(value)) this.fail("is not a list");
    if (value.length < fewest || value.length > most) {
      this.fail(`must have ${fewest === most ? most : `${fewest} to ${most}`} items`);
    }
    return value.map((_, i) => this.child(i, `${this.path}[${i}]`));
  }

  text(): string {
    return typeof this.value === "string" ? this.value : this.fail("is not a string");
  }

  number(low: number, high: number): number {
    const { value } = this;
    if (typeof value === "number" && value >= low && value <= high) return value;
    this.fail(`must be a number from ${low} to ${high}`);
  }

  integer(low: number, high = MAX_INTEGER): number {
    const { spelt } = this;
    if (typeof spelt === "number" && spelt >= low && spelt <= high) return spelt;
    this.fail(`must be an integer from ${low} to ${high}`);
  }

  size(...choices: number[]): number {
    const { spelt } = this;
    if (typeof spelt === "number" && choices.includes(spelt)) return spelt;
    this.fail(`must be one of ${choices.join(", ")}`);
  }

  /** Returns one of the names that this decoder knows. */
  name<Name extends string>(known: readonly Name[]): Name {
    const text = this.text();
    return (
      known.find((name) => name === text) ??
      this.fail(`is ${quoted(text)}, which this dytex does not know. A newer one may`)
    );
  }

  private child(key: string | number, path: string): Field {
    const [value, spelt] = [this.value, this.spelt] as Record<string | number, unknown>[];
    return new Field(value[key], spelt[key], path);
  }

  private static label(name: string): string {
    return /^\w{1,64}$/.test(name) ? name : quoted(name);
  }
}
