/**
 * Shaders here read with `texture` and do their addressing in floats, since a software renderer
 * takes twice as long over `texelFetch` and shifts. Only a file's numbers reach a shader's source.
 */

export function float(value: number): string {
  return (Math.abs(value) < 1e-30 ? 0 : value).toExponential();
}

export function vector(values: number[]): string {
  return `vec${values.length}(${values.map(float)})`;
}

/** Declares a sampler for each of a pass's inputs. */
export function samplers(inputs: Record<string, { layers: boolean }>): string {
  return Object.entries(inputs)
    .map(([name, { layers }]) => `uniform sampler2D${layers ? "Array" : ""} ${name};`)
    .join("\n");
}
