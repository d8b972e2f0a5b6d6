/** The little of WebGL2 that dytex uses: float textures, and programs that fill a rectangle. */

import { type Floats, range } from "../numbers.js";
import type { Context } from "./context.js";

const COVER = `#version 300 es
void main() { gl_Position = vec4(ivec2(gl_VertexID & 1, gl_VertexID >> 1) * 4 - 1, 0, 1); }`;
const PREAMBLE = `#version 300 es
precision highp float;
precision highp int;
precision highp sampler2D;
precision highp sampler2DArray;
precision highp usampler2D;
`;

export interface Picture {
  handle: WebGLTexture;
  /** Its type in GLSL: floats, a stack of layers of them, or a table of integers. */
  sampler: "sampler2D" | "sampler2DArray" | "usampler2D";
  width: number;
  height: number;
}

/** The pictures and programs of one renderer, which are freed together. */
export class Device {
  readonly gl: WebGL2RenderingContext;
  /** How many layers a stack may have: a shader can draw into them all at once. */
  readonly layers: number;
  private readonly programs = new Map<string, WebGLProgram>();
  private readonly textures: WebGLTexture[] = [];
  private readonly framebuffers: WebGLFramebuffer[] = [];

  constructor(readonly context: Context) {
    const { gl } = context;
    this.gl = gl;
    this.layers = gl.getParameter(gl.MAX_DRAW_BUFFERS) >= 8 ? 8 : 4;
    this.stack(1, 1, this.layers); // Some GPUs have eight targets, but not the room for eight of floats.
    if (gl.checkFramebufferStatus(gl.FRAMEBUFFER) !== gl.FRAMEBUFFER_COMPLETE) this.layers = 4;
    context.users++;
  }

  close(): void {
    const { gl } = this;
    for (const program of this.programs.values()) gl.deleteProgram(program);
    for (const framebuffer of this.framebuffers) gl.deleteFramebuffer(framebuffer);
    for (const texture of this.textures) gl.deleteTexture(texture);
    this.context.users--;
  }

  /** Returns a picture of two or four floats a texel. */
  picture(width: number, height: number, values: Floats): Picture {
    const { gl } = this;
    const picture = this.create("sampler2D", width, height);
    const [inner, outer] =
      values.length === 2 * width * height ? [gl.RG32F, gl.RG] : [gl.RGBA32F, gl.RGBA];
    gl.texImage2D(gl.TEXTURE_2D, 0, inner, width, height, 0, outer, gl.FLOAT, values);
    return picture;
  }

  /** Fills the first rows of a picture that has `lanes` floats a texel. */
  refill({ handle, width }: Picture, values: Floats, lanes: 2 | 4): void {
    const { gl } = this;
    const rows = values.length / lanes / width;
    gl.bindTexture(gl.TEXTURE_2D, handle);
    gl.texSubImage2D(
      gl.TEXTURE_2D,
      0,
      0,
      0,
      width,
      rows,
      lanes === 2 ? gl.RG : gl.RGBA,
      gl.FLOAT,
      values,
    );
  }

  /** Returns a picture that has one byte a texel, as its red. */
  mask(width: number, height: number, values: Uint8Array): Picture {
    const { gl } = this;
    const picture = this.create("sampler2D", width, height);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.R8, width, height, 0, gl.RED, gl.UNSIGNED_BYTE, values);
    return picture;
  }

  /** Returns a list of one or two integers a texel, wrapped into rows whose length is a power of two. */
  table(values: Uint32Array, lanes: 1 | 2): Picture {
    const { gl } = this;
    const count = values.length / lanes;
    const width = 2 ** Math.ceil(Math.log2(count + 1) / 2);
    const [rows, rest] = [Math.floor(count / width), count % width];
    const picture = this.create("usampler2D", width, rows + 1);
    const [inner, outer] = lanes === 2 ? [gl.RG32UI, gl.RG_INTEGER] : [gl.R32UI, gl.RED_INTEGER];
    gl.texStorage2D(gl.TEXTURE_2D, 1, inner, width, rows + 1);
    const put = (top: number, across: number, down: number): void => {
      const part = values.subarray(top * width * lanes);
      if (across && down)
        gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, top, across, down, outer, gl.UNSIGNED_INT, part);
    };
    put(0, width, rows);
    put(rows, rest, 1);
    return picture;
  }

  /** Returns a picture of floats, and a framebuffer that draws into it. */
  target(width: number, height: number): [Picture, WebGLFramebuffer] {
    const { gl } = this;
    const picture = this.create("sampler2D", width, height);
    gl.texStorage2D(gl.TEXTURE_2D, 1, gl.RGBA32F, width, height);
    const framebuffer = this.framebuffer();
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, picture.handle, 0);
    return [picture, framebuffer];
  }

  /** Returns a stack of `count` pictures of bytes, and for each a framebuffer that draws into it. */
  frames(width: number, height: number, count: number): [Picture, WebGLFramebuffer[]] {
    const { gl } = this;
    const picture = this.create("sampler2DArray", width, height);
    gl.texStorage3D(gl.TEXTURE_2D_ARRAY, 1, gl.RGBA8, width, height, count);
    const framebuffers = range(count).map((layer) => {
      const framebuffer = this.framebuffer();
      gl.framebufferTextureLayer(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, picture.handle, 0, layer);
      return framebuffer;
    });
    return [picture, framebuffers];
  }

  /** Returns a stack of floats, and a framebuffer that draws into all its layers at once. */
  stack(width: number, height: number, layers: number): [Picture, WebGLFramebuffer] {
    const { gl } = this;
    const picture = this.create("sampler2DArray", width, height);
    gl.texStorage3D(gl.TEXTURE_2D_ARRAY, 1, gl.RGBA32F, width, height, layers);
    const framebuffer = this.framebuffer();
    const attachments = range(layers).map((layer) => gl.COLOR_ATTACHMENT0 + layer);
    attachments.forEach((attachment, layer) => {
      gl.framebufferTextureLayer(gl.FRAMEBUFFER, attachment, picture.handle, 0, layer);
    });
    gl.drawBuffers(attachments);
    return [picture, framebuffer];
  }

  /** `inputs` go to the fragment shader's samplers of the same names. */
  pass(source: string, inputs: Record<string, Picture>, target: WebGLFramebuffer | null): Pass {
    const program = this.programs.get(source) ?? this.link(source);
    return new Pass(this.gl, program, inputs, target);
  }

  private link(source: string): WebGLProgram {
    const { gl } = this;
    const program = gl.createProgram();
    this.programs.set(source, program);
    const shaders = [
      this.compile(program, gl.VERTEX_SHADER, COVER),
      this.compile(program, gl.FRAGMENT_SHADER, PREAMBLE + this.context.reading + source),
    ];
    gl.linkProgram(program);
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) {
      const logs = [gl.getProgramInfoLog(program), ...shaders.map((s) => gl.getShaderInfoLog(s))];
      throw new Error(`a shader did not compile: ${logs.join(" ")}`);
    }
    for (const shader of shaders) gl.deleteShader(shader);
    return program;
  }

  private compile(program: WebGLProgram, type: number, source: string): WebGLShader {
    const shader = this.gl.createShader(type);
    if (!shader) throw new Error("the WebGL2 context was lost");
    this.gl.shaderSource(shader, source);
    this.gl.compileShader(shader);
    this.gl.attachShader(program, shader);
    return shader;
  }

  private framebuffer(): WebGLFramebuffer {
    const framebuffer = this.gl.createFramebuffer();
    this.framebuffers.push(framebuffer);
    this.gl.bindFramebuffer(this.gl.FRAMEBUFFER, framebuffer);
    return framebuffer;
  }

  private create(sampler: Picture["sampler"], width: number, height: number): Picture {
    const { gl } = this;
    const target = sampler === "sampler2DArray" ? gl.TEXTURE_2D_ARRAY : gl.TEXTURE_2D;
    if (Math.max(width, height) > this.context.largest)
      throw new Error("its frames are too large for this GPU");
    const handle = gl.createTexture();
    this.textures.push(handle);
    gl.bindTexture(target, handle);
    gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
    gl.texParameteri(target, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
    gl.texParameteri(target, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
    gl.texParameteri(target, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
    return { handle, sampler, width, height };
  }
}

/** A program with its inputs and its target. */
export class Pass {
  private readonly settings: WebGLUniformLocation | null;

  constructor(
    private readonly gl: WebGL2RenderingContext,
    private readonly program: WebGLProgram,
    private readonly inputs: Record<string, Picture>,
    private readonly target: WebGLFramebuffer | null,
  ) {
    gl.useProgram(program);
    Object.keys(inputs).forEach((name, unit) => {
      gl.uniform1i(gl.getUniformLocation(program, name), unit);
    });
    this.settings = gl.getUniformLocation(program, "settings");
  }

  /** `settings` go to the shader's `vec4` of that name. */
  draw(width: number, height: number, settings: number[], target = this.target): void {
    const { gl } = this;
    gl.bindFramebuffer(gl.FRAMEBUFFER, target);
    gl.useProgram(this.program);
    Object.values(this.inputs).forEach(({ sampler, handle }, unit) => {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(sampler === "sampler2DArray" ? gl.TEXTURE_2D_ARRAY : gl.TEXTURE_2D, handle);
    });
    gl.uniform4fv(this.settings, settings);
    gl.viewport(0, 0, width, height);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }
}
