// Runs in a page, in any browser.

import { open } from "/dytex.js";

/** Returns a valid file's largest difference from its expected frames, by each back end that has it. */
export async function furthest(name, cases) {
  const file = await (await fetch(`/c/valid/${name}.npy`)).arrayBuffer();
  const expected = new Uint8Array(file, 128);
  const worst = {};
  for (const backend of ["webgl2", "plain"]) {
    const texture = await open(`/c/valid/${name}.dytex`, { backend }).catch((error) => {
      if (!/do not render this model|has no WebGL2/.test(error.message)) throw error;
    });
    if (!texture) continue;
    let [at, most] = [0, 0];
    for (const { index, options } of cases) {
      const seed = BigInt(options.seed ?? 0);
      const image = await texture.frame(index, { ...options, seed, pixels: "rgba-premultiplied" });
      image.data.forEach((sample, i) => {
        const wanted = i % 4 === 3 && !texture.hasAlpha ? 255 : expected[at++];
        most = Math.max(most, Math.abs(sample - wanted));
      });
    }
    worst[texture.backend] = at === expected.length ? most : 256;
    texture.close();
  }
  return worst;
}

/** Returns the kind and the message of a file's refusal. */
export function refusal(name) {
  return open(`/c/refused/${name}.dytex`).then(
    () => ["played"],
    (error) => [error.kind, error.message],
  );
}
