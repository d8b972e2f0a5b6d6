const GAMMA = 0x9e3779b97f4a7c15n;

/** The generator's streams. Region r ≥ 1 walks with `REGIONS` + r. */
export const [NOISE, START, WALK, WAVES, BLOCKS, REGIONS] = [0, 1, 2, 3, 4, 4];

function mix(value: bigint): bigint {
  let z = BigInt.asUintN(64, value);
  z = BigInt.asUintN(64, (z ^ (z >> 30n)) * 0xbf58476d1ce4e5b9n);
  z = BigInt.asUintN(64, (z ^ (z >> 27n)) * 0x94d049bb133111ebn);
  return z ^ (z >> 31n);
}

/** Returns the seed of a part that has noise of its own. Part 0 has `seed` itself. */
export function otherSeed(seed: bigint, part: number): bigint {
  return BigInt.asUintN(64, seed + BigInt(part) * GAMMA);
}

/** One stream of the format's noise generator. Any draw can be made without those before it. */
export class Random {
  private readonly key: bigint;

  constructor(seed: bigint, stream: number) {
    this.key = mix(seed + BigInt(stream + 1) * GAMMA);
  }

  bits(i: number): bigint {
    return mix(this.key + BigInt(i + 1) * GAMMA);
  }

  /** Returns the high and the low 32 bits. */
  halves(i: number): [number, number] {
    const bits = this.bits(i);
    return [Number(bits >> 32n), Number(BigInt.asUintN(32, bits))];
  }

  below(i: number, limit: number): number {
    return Number(this.bits(i) % BigInt(limit));
  }

  sign(i: number): number {
    return this.bits(i) >> 63n ? -1 : 1;
  }

  normal(i: number): number {
    const [high, low] = this.halves(i);
    return (
      Math.sqrt(-2 * Math.log((high + 0.5) / 2 ** 32)) * Math.cos((2 * Math.PI * low) / 2 ** 32)
    );
  }
}
