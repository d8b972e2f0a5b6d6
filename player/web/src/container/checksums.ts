/** The checksums of the header and arrays, of HDF5's structures, and of Zstandard frames. */

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  return crc;
});

export function crc32(bytes: Uint8Array): number {
  let crc = -1;
  for (let i = 0; i < bytes.length; i++) crc = CRC_TABLE[(crc ^ bytes[i]) & 255] ^ (crc >>> 8);
  return ~crc >>> 0;
}

/** Bob Jenkins's lookup3, which HDF5 also uses to index names. */
export function lookup3(bytes: Uint8Array): number {
  const state = new Int32Array(3).fill(0xdeadbeef + bytes.length);
  const turned = (x: number, by: number): number => (x << by) | (x >>> (32 - by));
  for (let at = 0; at < bytes.length; at += 12) {
    for (let i = 0; i < 12 && at + i < bytes.length; i++) {
      state[i >> 2] += bytes[at + i] << (8 * (i & 3));
    }
    if (at + 12 < bytes.length) {
      [4, 6, 8, 16, 19, 4].forEach((by, i) => {
        const [a, b, c] = [i % 3, (i + 1) % 3, (i + 2) % 3];
        state[a] = (state[a] - state[c]) ^ turned(state[c], by);
        state[c] += state[b];
      });
    } else {
      [14, 11, 25, 16, 4, 14, 24].forEach((by, i) => {
        const [a, b] = [(i + 2) % 3, (i + 1) % 3];
        state[a] = (state[a] ^ state[b]) - turned(state[b], by);
      });
    }
  }
  return state[2] >>> 0;
}

const [P1, P2, P3, P4, P5] = [
  0x9e3779b185ebca87n,
  0xc2b2ae3d27d4eb4fn,
  0x165667b19e3779f9n,
  0x85ebca77c2b2ae63n,
  0x27d4eb2f165667c5n,
];

/** The low 32 bits of XXH64 with the seed 0. */
export function xxh64Low(bytes: Uint8Array): number {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const wrap = (x: bigint): bigint => BigInt.asUintN(64, x);
  const turned = (x: bigint, by: bigint): bigint => wrap(x << by) | (wrap(x) >> (64n - by));
  const round = (sum: bigint, word: bigint): bigint => wrap(turned(sum + word * P2, 31n) * P1);
  let at = 0;
  let hash = P5;
  if (bytes.length >= 32) {
    let lanes = [P1 + P2, P2, 0n, -P1];
    for (; at + 32 <= bytes.length; at += 32) {
      lanes = lanes.map((lane, i) => round(lane, view.getBigUint64(at + 8 * i, true)));
    }
    hash = [1n, 7n, 12n, 18n].reduce((sum, by, i) => sum + turned(lanes[i], by), 0n);
    for (const lane of lanes) hash = (hash ^ round(0n, lane)) * P1 + P4;
  }
  hash += BigInt(bytes.length);
  for (; at + 8 <= bytes.length; at += 8) {
    hash = turned(hash ^ round(0n, view.getBigUint64(at, true)), 27n) * P1 + P4;
  }
  for (; at + 4 <= bytes.length; at += 4) {
    hash = turned(hash ^ (BigInt(view.getUint32(at, true)) * P1), 23n) * P2 + P3;
  }
  for (; at < bytes.length; at++) hash = turned(hash ^ (BigInt(bytes[at]) * P5), 11n) * P1;
  hash = wrap(hash);
  hash = wrap((hash ^ (hash >> 33n)) * P2);
  hash = wrap((hash ^ (hash >> 29n)) * P3);
  return Number(BigInt.asUintN(32, hash ^ (hash >> 32n)));
}
