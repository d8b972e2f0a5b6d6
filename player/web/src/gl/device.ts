/** The little of WebGL2 that dytex uses: float textures, and programs that fill a rectangle. */

import { type Floats, range } from "../numbers.js";

const COVER = `#version 300 es
void main() { gl_Position = vec4(ivec2(gl_VertexID & 1, gl_VertexID >> 1) * 4 - 1, 0, 1); }`;
const PREAMBLE = `#version 300 es
precision highp float;
precision highp int;
precision highp sampler2D;
precision highp sampler2DArray;
`;

/** Four numbers a texel. */
export interface Picture {
  handle: WebGLTexture;
  /** Whether it is a stack of layers. */
  layers: boolean;
  width: number;
  height: number;
}

export class Device {
  readonly canvas: OffscreenCanvas;
  readonly gl: WebGL2RenderingContext;
  /** How many layers a stack has: a shader can draw into them all at once. */
  readonly layers: number;
  /** The longest side of a picture. */
  private readonly largest: number;
  /** GLSL that makes `texture` defined in loops and branches, as Direct3D insists. */
  private readonly reading: string;
  private readonly programs = new Map<string, WebGLProgram>();

  /** Throws if the browser cannot render floats at this size. */
  constructor(
    width: number,
    height: number,
    private readonly onLoss: () => void,
  ) {
    this.canvas = new OffscreenCanvas(width, height);
    const gl = this.canvas.getContext("webgl2", { antialias: false, depth: false });
    if (!gl?.getExtension("EXT_color_buffer_float")) {
      throw new Error("this browser has no WebGL2 with float targets in a worker");
    }
    this.gl = gl;
    this.largest = gl.getParameter(gl.MAX_TEXTURE_SIZE);
    this.layers = gl.getParameter(gl.MAX_DRAW_BUFFERS) >= 8 ? 8 : 4;
    this.stack(1, 1); // Some GPUs have eight targets, but not the room for eight of floats.
    if (gl.checkFramebufferStatus(gl.FRAMEBUFFER) !== gl.FRAMEBUFFER_COMPLETE) this.layers = 4;
    const names = gl.getExtension("WEBGL_debug_renderer_info");
    // SwiftShader does not mind, and is slower with a level.
    const isSoftware = /SwiftShader/.test(
      names ? gl.getParameter(names.UNMASKED_RENDERER_WEBGL) : "",
    );
    this.reading = isSoftware ? "" : "#define texture(picture, at) textureLod(picture, at, 0.0)\n";
    gl.disable(gl.DITHER);
    this.canvas.addEventListener("webglcontextlost", onLoss);
    if (gl.drawingBufferWidth !== width || gl.drawingBufferHeight !== height) {
      this.close();
      throw new Error("its frames are too large for this GPU");
    }
  }

  /** Frees the GPU's memory at once. */
  close(): void {
    this.canvas.removeEventListener("webglcontextlost", this.onLoss);
    this.gl.getExtension("WEBGL_lose_context")?.loseContext();
  }

  /** Throws if a call has failed since the last check, as when memory ran out. */
  check(): void {
    const error = this.gl.getError();
    if (error || this.gl.isContextLost()) throw new Error(`WebGL2 failed with the error ${error}`);
  }

  picture(width: number, height: number, values: Floats): Picture {
    const { gl } = this;
    const picture = this.create(false, width, height);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA32F, width, height, 0, gl.RGBA, gl.FLOAT, values);
    return picture;
  }

  /** Returns a picture of floats, and a framebuffer that draws into it. */
  target(width: number, height: number): [Picture, WebGLFramebuffer] {
    const { gl } = this;
    const picture = this.create(false, width, height);
    gl.texStorage2D(gl.TEXTURE_2D, 1, gl.RGBA32F, width, height);
    const framebuffer = gl.createFramebuffer();
    gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, picture.handle, 0);
    return [picture, framebuffer];
  }

  /** Returns a stack of `count` pictures of bytes, and for each a framebuffer that draws into it. */
  frames(width: number, height: number, count: number): [Picture, WebGLFramebuffer[]] {
    const { gl } = this;
    const picture = this.create(true, width, height);
    gl.texStorage3D(gl.TEXTURE_2D_ARRAY, 1, gl.RGBA8, width, height, count);
    const framebuffers = range(count).map((layer) => {
      const framebuffer = gl.createFramebuffer();
      gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
      gl.framebufferTextureLayer(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, picture.handle, 0, layer);
      return framebuffer;
    });
    return [picture, framebuffers];
  }

  /** Returns a picture that has one byte a texel, as its red. */
  mask(width: number, height: number, values: Uint8Array): Picture {
    const { gl } = this;
    const picture = this.create(false, width, height);
    gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.R8, width, height, 0, gl.RED, gl.UNSIGNED_BYTE, values);
    return picture;
  }

  /** Fills the first rows of a picture of floats. */
  refill({ handle, width }: Picture, values: Floats): void {
    const { gl } = this;
    const rows = values.length / 4 / width;
    gl.bindTexture(gl.TEXTURE_2D, handle);
    gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, width, rows, gl.RGBA, gl.FLOAT, values);
  }

  /** Fills a stack. */
  upload({ handle, width, height }: Picture, values: Floats): void {
    const { gl } = this;
    gl.bindTexture(gl.TEXTURE_2D_ARRAY, handle);
    gl.texSubImage3D(
      gl.TEXTURE_2D_ARRAY,
      0,
      0,
      0,
      0,
      width,
      height,
      this.layers,
      gl.RGBA,
      gl.FLOAT,
      values,
    );
  }

  /** Returns a stack, and a framebuffer that draws into all of them at once. */
  stack(width: number, height: number): [Picture, WebGLFramebuffer] {
    const { gl } = this;
    const picture = this.create(true, width, height);
    gl.texStorage3D(gl.TEXTURE_2D_ARRAY, 1, gl.RGBA32F, width, height, this.layers);
    const framebuffer = gl.createFramebuffer();
    gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
    const attachments = range(this.layers).map((layer) => gl.COLOR_ATTACHMENT0 + layer);
    attachments.forEach((attachment, layer) => {
      gl.framebufferTextureLayer(gl.FRAMEBUFFER, attachment, picture.handle, 0, layer);
    });
    gl.drawBuffers(attachments);
    return [picture, framebuffer];
  }

  /** `inputs` go to the fragment shader's samplers of the same names. */
  pass(source: string, inputs: Record<string, Picture>, target: WebGLFramebuffer | null): Pass {
    const program = this.programs.get(source) ?? this.link(source);
    this.programs.set(source, program);
    return new Pass(this.gl, program, inputs, target);
  }

  private link(source: string): WebGLProgram {
    const { gl } = this;
    const program = gl.createProgram();
    const shaders = [
      this.compile(program, gl.VERTEX_SHADER, COVER),
      this.compile(program, gl.FRAGMENT_SHADER, PREAMBLE + this.reading + source),
    ];
    gl.linkProgram(program);
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) {
      const logs = [gl.getProgramInfoLog(program), ...shaders.map((s) => gl.getShaderInfoLog(s))];
      throw new Error(`a shader did not compile: ${logs.join(" ")}`);
    }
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

  private create(layers: boolean, width: number, height: number): Picture {
    const { gl } = this;
    const target = layers ? gl.TEXTURE_2D_ARRAY : gl.TEXTURE_2D;
    if (Math.max(width, height) > this.largest)
      throw new Error("its frames are too large for this GPU");
    const handle = gl.createTexture();
    gl.bindTexture(target, handle);
    gl.texParameteri(target, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
    gl.texParameteri(target, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
    gl.texParameteri(target, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
    gl.texParameteri(target, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
    return { handle, layers, width, height };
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
    Object.values(this.inputs).forEach(({ layers, handle }, unit) => {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(layers ? gl.TEXTURE_2D_ARRAY : gl.TEXTURE_2D, handle);
    });
    gl.uniform4fv(this.settings, settings);
    gl.viewport(0, 0, width, height);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }
}
