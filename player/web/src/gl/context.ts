/** A worker's WebGL2 context, which all its files share. */

const SOFTWARE = /SwiftShader|llvmpipe|softpipe|Software|Basic Render/i;

export class Context {
  readonly canvas = new OffscreenCanvas(1, 1);
  readonly gl: WebGL2RenderingContext;
  /** The longest side of a picture. */
  readonly largest: number;
  /** Whether it says that it draws on the CPU. */
  readonly isSoftware: boolean;
  /** GLSL that makes `texture` defined in loops and branches, as Direct3D insists. */
  readonly reading: string;
  /** How many devices are open on it. */
  users = 0;

  /** Throws if the browser cannot render floats. */
  constructor() {
    const gl = this.canvas.getContext("webgl2", { antialias: false, depth: false });
    if (!gl?.getExtension("EXT_color_buffer_float")) {
      throw new Error("this browser has no WebGL2 with float targets in a worker");
    }
    this.gl = gl;
    this.largest = gl.getParameter(gl.MAX_TEXTURE_SIZE);
    const names = gl.getExtension("WEBGL_debug_renderer_info");
    const name: string = gl.getParameter(names?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER) ?? "";
    this.isSoftware = SOFTWARE.test(name);
    // SwiftShader does not mind, and is slower with a level.
    this.reading = name.includes("SwiftShader")
      ? ""
      : "#define texture(picture, at) textureLod(picture, at, 0.0)\n";
    gl.disable(gl.DITHER);
    gl.pixelStorei(gl.UNPACK_ALIGNMENT, 1);
  }

  /** Gives the canvas this size, or throws. */
  fit(width: number, height: number): void {
    const { canvas, gl } = this;
    if (canvas.width === width && canvas.height === height) return;
    [canvas.width, canvas.height] = [width, height];
    if (gl.drawingBufferWidth === width && gl.drawingBufferHeight === height) return;
    canvas.width = canvas.height = 1;
    throw new Error("its frames are too large for this GPU");
  }

  /** Throws if a call has failed since the last check, as when memory ran out. */
  check(): void {
    const error = this.gl.getError();
    if (error || this.gl.isContextLost()) throw new Error(`WebGL2 failed with the error ${error}`);
  }

  /** Frees the GPU's memory at once. */
  close(): void {
    this.gl.getExtension("WEBGL_lose_context")?.loseContext();
  }
}
