// The kernels that warp finished pictures and mix them. This text follows that of kernels.cu.

// Returns the pixel before a place that is `shift` from `pixel`, and sets its four taps' weights.
__device__ int catmull_rom(int pixel, float shift, int length, float* weights) {
    shift = clamped(shift, -pixel, length - 1 - pixel);
    const float whole = floorf(shift), t = shift - whole, rest = 1 - t;
    weights[0] = -t / 2 * rest * rest;
    weights[3] = -t / 2 * t * rest;
    weights[1] = rest + weights[3] - 2 * weights[0];
    weights[2] = t + weights[0] - 2 * weights[3];
    return pixel + (int)whole;
}

__device__ int inside(int pixel, int length) {
    return pixel < 0 ? 0 : pixel < length ? pixel : length - 1;
}

// One thread for each pixel. It adds a warped picture to `sums` [row, column, 4].
//
// `nodes` are [x or y, `rows`, `columns`]. Each row and each column of pixels has the first of the
// four nodes that it depends on, and their weights.
extern "C" __global__ void add_side(const unsigned char* picture, const unsigned char* moving,
                                    const float* nodes, const int* tops, const float* down,
                                    const int* lefts, const float* across, int width, int depth,
                                    int rows, int columns, int is_first, float weight, float* sums) {
    const int x = blockIdx.x * blockDim.x + threadIdx.x, y = blockIdx.y, height = gridDim.y;
    if (x >= width) return;
    const long long pixel = (long long)y * width + x;
    float shifts[2] = {0, 0}, wide[4], high[4];
    for (int n = 0; moving[pixel] && n < 32; n++) {
        const int axis = n / 16, i = n / 4 % 4, j = n % 4;
        const float node = nodes[(axis * rows + tops[y] + i) * columns + lefts[x] + j];
        shifts[axis] += down[4 * y + i] * across[4 * x + j] * node;
    }
    const int left = catmull_rom(x, shifts[0], width, wide) - 1;
    const int top = catmull_rom(y, shifts[1], height, high) - 1;
    for (int c = 0; c < depth; c++) {
        float sum = 0;
        for (int n = 0; n < 16; n++) {
            const long long row = inside(top + n / 4, height), column = inside(left + n % 4, width);
            sum += high[n / 4] * wide[n % 4] * picture[(row * width + column) * depth + c];
        }
        sums[4 * pixel + c] = (is_first ? 0 : sums[4 * pixel + c]) + weight * clamped(sum, 0, 255);
    }
}

// One thread for each pixel. The first `samples` of its sums become `depth` bytes of the frame.
extern "C" __global__ void finish_sides(const float* sums, const unsigned char* solid, int width,
                                        int samples, int is_additive, int depth, int is_straight,
                                        unsigned char* frame) {
    const int x = blockIdx.x * blockDim.x + threadIdx.x;
    if (x >= width) return;
    const long long pixel = (long long)blockIdx.y * width + x;
    float own[4];
    for (int c = 0; c < 4; c++) own[c] = c < samples ? sums[4 * pixel + c] : 255;
    if (solid[pixel]) own[3] = 255;
    Sizes sizes = {};
    sizes.samples = samples, sizes.is_additive = is_additive;
    write_pixel(&sizes, own, depth, is_straight, frame + pixel * depth);
}
