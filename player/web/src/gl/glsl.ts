/**
 * Where they can, shaders here read with `texture` and address in floats, since a software renderer
 * takes twice as long over `texelFetch` and shifts. Only a file's numbers reach a shader's source.
 */

import type { Picture } from "./device.js";

export function float(value: number): string {
  return (Math.abs(value) < 1e-30 ? 0 : value).toExponential();
}

export function vector(values: number[]): string {
  return `vec${values.length}(${values.map(float)})`;
}

/** Declares a sampler for each of a pass's inputs. */
export function samplers(inputs: Record<string, Picture>): string {
  return Object.entries(inputs)
    .map(([name, { sampler }]) => `uniform ${sampler} ${name};`)
    .join("\n");
}

/** Defines `uvec4 name(uint i)`, which reads the table `name`s. */
export function tableReader(name: string, { width }: Picture): string {
  return `uvec4 ${name}(uint i) {
  return texelFetch(${name}s, ivec2(i & ${width - 1}u, i >> ${Math.log2(width)}), 0);
}`;
}
