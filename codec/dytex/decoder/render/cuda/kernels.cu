// The fused kernels for default and compact files: at most three launches a frame.
//
// `expand_blocks` goes from the sparse core to each block's samples, `make_waves` makes the blocks
// of detail, and `finish_pixels` does all the rest. They use no atomics, so frames repeat exactly.
// layout.py makes their inputs, and defines the constants in capitals before this text.

// The sizes of a model, in the order of `Sizes` in layout.py.
struct Sizes {
    int height, width, channels, samples, block, blocks_down, blocks_across, states, regions;
    int waves_across, timescales, has_tone, is_additive;
};

// One thread block for each (run, region), where a run is a block of one channel.
//
// `extents` [region, run] are the rows and columns that are not zero, and 0 where nothing shows.
// The entries of coefficient n of a run start at `starts[firsts[run] + n]`, for the n within its
// extents in row-major order. `bases` are [is last, frequency, sample].
extern "C" __global__ void expand_blocks(const Sizes* sizes, const unsigned char* extents,
                                         const unsigned* firsts, const unsigned* starts,
                                         const unsigned* members, const float* levels,
                                         const float* bases, const float* states, float* blocks) {
    __shared__ float sums[LARGEST_BLOCK * LARGEST_BLOCK], across[LARGEST_BLOCK * LARGEST_BLOCK];
    const int run = blockIdx.x, region = blockIdx.y, block = sizes->block, area = block * block;
    const long long slot = (long long)region * gridDim.x + run;
    const int rows = extents[2 * slot], columns = extents[2 * slot + 1];
    if (rows == 0) return;

    const float* state = states + region * sizes->states;
    for (int n = threadIdx.x; n < rows * columns; n += blockDim.x) {
        const unsigned* start = starts + firsts[run] + n;
        float sum = 0;
        for (unsigned entry = start[0]; entry < start[1]; entry++) {
            sum += levels[entry] * state[members[entry]];
        }
        sums[n] = sum;
    }
    __syncthreads();

    const int place = run % (sizes->blocks_down * sizes->blocks_across);
    const float* basis = bases + area * (place % sizes->blocks_across == sizes->blocks_across - 1);
    for (int n = threadIdx.x; n < rows * block; n += blockDim.x) {
        float sum = 0;
        for (int u = 0; u < columns; u++)
            sum += sums[n / block * columns + u] * basis[u * block + n % block];
        across[n] = sum;
    }
    __syncthreads();

    basis = bases + area * (place / sizes->blocks_across == sizes->blocks_down - 1);
    for (int n = threadIdx.x; n < area; n += blockDim.x) {
        float sum = 0;
        for (int v = 0; v < rows; v++)
            sum += across[v * block + n % block] * basis[v * block + n / block];
        blocks[slot * area + n] = sum;
    }
}

// One thread block for each block of detail, whose windowed field it writes.
//
// `table` [block] has the class (−1 if it does not show), the velocity down and across, the first
// noise and the stride. `amplitudes`, `turns` and `timescales` are [class, v, u, side]. `carriers` are
// the windowed cosine and sine [frequency, sample, 2]. Each drive has complex noises
// [timescale, noise] and then complex phasors [turn].
extern "C" __global__ void make_waves(const Sizes* sizes, const int* table, const float* amplitudes,
                                      const int* turns, const int* timescales, const float* carriers,
                                      const float* drives, int drive_count, float* field) {
    const int COUNT = 2 * WAVES * WAVES;
    __shared__ float real[COUNT], imaginary[COUNT], even[WAVES * SIDE], odd[WAVES * SIDE];
    const int* own = table + 5 * blockIdx.x;
    if (own[0] < 0) return;

    const int phasors = 2 * sizes->timescales * NOISES;
    for (int wave = threadIdx.x; wave < COUNT; wave += blockDim.x) {
        const int v = wave / (2 * WAVES), u = wave / 2 % WAVES, sign = 1 - 2 * (wave % 2);
        const int at = own[0] * COUNT + wave;
        const int noise = 2 * (timescales[at] * NOISES + (own[3] + wave * own[4]) % NOISES);
        const int turn =
            (turns[at] - (2 * u + 1) * own[2] - sign * (2 * v + 1) * own[1]) & (TURNS - 1);
        float a = 0, b = 0;
        for (int n = 0; n < drive_count; n++) {
            const float* drive = drives + n * (phasors + 2 * TURNS);
            const float* phasor = drive + phasors + 2 * turn;
            a += drive[noise] * phasor[0] - drive[noise + 1] * phasor[1];
            b += drive[noise] * phasor[1] + drive[noise + 1] * phasor[0];
        }
        real[wave] = amplitudes[at] * a;
        imaginary[wave] = amplitudes[at] * b;
    }
    __syncthreads();

    // What goes with the cosine, and with the sine, of each frequency down.
    for (int n = threadIdx.x; n < WAVES * SIDE; n += blockDim.x) {
        float with_cosine = 0, with_sine = 0;
        for (int u = 0; u < WAVES; u++) {
            const int at = 2 * (n / SIDE * WAVES + u);
            const float* carrier = carriers + 2 * (u * SIDE + n % SIDE);
            with_cosine += (real[at] + real[at + 1]) * carrier[0] -
                           (imaginary[at] + imaginary[at + 1]) * carrier[1];
            with_sine += (real[at + 1] - real[at]) * carrier[1] +
                         (imaginary[at + 1] - imaginary[at]) * carrier[0];
        }
        even[n] = with_cosine;
        odd[n] = with_sine;
    }
    __syncthreads();

    for (int n = threadIdx.x; n < SIDE * SIDE; n += blockDim.x) {
        float sum = 0;
        for (int v = 0; v < WAVES; v++) {
            const float* carrier = carriers + 2 * (v * SIDE + n / SIDE);
            sum += even[v * SIDE + n % SIDE] * carrier[0] + odd[v * SIDE + n % SIDE] * carrier[1];
        }
        field[(long long)blockIdx.x * SIDE * SIDE + n] = sum;
    }
}

// Smooth maps, as nodes [map, row, column] that are `cell` pixels apart.
struct Grid {
    const float* nodes;
    int stride, size;
    float down, across;

    __device__ Grid(const float* first, int cell, const Sizes* sizes, int y, int x) {
        stride = (sizes->width - 1) / cell + 2;
        size = stride * ((sizes->height - 1) / cell + 2);
        nodes = first + y / cell * stride + x / cell;
        down = (float)(y % cell) / cell;
        across = (float)(x % cell) / cell;
    }

    __device__ float operator[](int map) const {
        const float* at = nodes + (long long)map * size;
        const float left = at[0] + down * (at[stride] - at[0]);
        return left + across * (at[1] + down * (at[stride + 1] - at[1]) - left);
    }
};

// NaN becomes `low`.
__device__ float clamped(float value, float low, float high) {
    return fminf(fmaxf(value, low), high);
}

// Returns one channel of a region at a pixel, from the four blocks that meet nearest to it.
// `down` and `across` are the weights of the blocks before and after that corner.
__device__ float folded(const Sizes* sizes, const unsigned char* extents, const float* blocks,
                        int plane, int y, int x, const float* down, const float* across) {
    const int block = sizes->block, row = (y + block / 2) / block, column = (x + block / 2) / block;
    const int dy = y - row * block, dx = x - column * block;
    const int below = dy < 0 ? -1 - dy : dy, right = dx < 0 ? -1 - dx : dx;
    float sum = 0;
    for (int i = 0; i < 2; i++) {
        for (int j = 0; j < 2; j++) {
            const float weight = down[i] * across[j];
            if (weight == 0) continue;  // The block is outside the picture.
            const long long slot =
                ((long long)plane * sizes->blocks_down + row - 1 + i) * sizes->blocks_across +
                column - 1 + j;
            if (extents[2 * slot] == 0) continue;
            const int at =
                (i ? below : block - 1 - below) * block + (j ? right : block - 1 - right);
            sum += weight * blocks[slot * block * block + at];
        }
    }
    return sum;
}

__device__ float field_at(const Sizes* sizes, const int* table, const float* field, int y, int x) {
    float sum = 0;
    for (int i = (y + RAMP) / HOP; i >= 0 && y + RAMP - i * HOP < SIDE; i--) {
        for (int j = (x + RAMP) / HOP; j >= 0 && x + RAMP - j * HOP < SIDE; j--) {
            const long long block = (long long)i * sizes->waves_across + j;
            if (table[5 * block] < 0) continue;
            sum += field[(block * SIDE + y + RAMP - i * HOP) * SIDE + x + RAMP - j * HOP];
        }
    }
    return sum;
}

__device__ void apply_tone(float* channels, int count, float gain, const Grid& curves) {
    const float x = channels[0];
    const float y = curves[0] * fminf(x + OUTER_KNOT, 0) +
                    curves[1] * clamped(x + INNER_KNOT, INNER_KNOT - OUTER_KNOT, 0) +
                    curves[2] * clamped(x, -INNER_KNOT, INNER_KNOT) +
                    curves[3] * clamped(x - INNER_KNOT, 0, OUTER_KNOT - INNER_KNOT) +
                    curves[4] * fmaxf(x - OUTER_KNOT, 0);
    channels[0] = gain * y;
    for (int p = 1; p < 4; p++) {
        if (p < count) {
            channels[p] =
                gain * (channels[p] + y * (curves[4 + p] + curves[3 + count + p] * y / BEND_UNIT));
        }
    }
}

// Adds `weight` times the palette's colour at a level, but for a constant that cancels.
__device__ void add_palette(float* samples, const float* hinges, float level, float weight) {
    for (int knee = 0; knee < KNEES; knee++) {
        const float rise = weight * fmaxf(level - knee * (255.0f / KNEES), 0);
        for (int c = 0; c < 4; c++) samples[c] += rise * hinges[4 * knee + c];
    }
}

// Writes a pixel of `depth` bytes: grey, RGB or RGBA.
__device__ void write_pixel(const Sizes* sizes, const float* samples, int depth, int is_straight,
                            unsigned char* pixel) {
    int bytes[4];
    for (int c = 0; c < 4; c++) bytes[c] = (int)clamped(samples[c] + 0.5f, 0, 255);
    if (sizes->samples == 3) bytes[3] = 255;
    for (int c = 0; c < 3; c++) {
        if (!sizes->is_additive && bytes[c] > bytes[3]) bytes[c] = bytes[3];
    }
    if (depth == 1) {
        pixel[0] = (77 * bytes[0] + 150 * bytes[1] + 29 * bytes[2] + 128) >> 8;
        return;
    }
    if (depth == 4 && is_straight) {
        for (int c = 0; c < 3; c++) bytes[3] = bytes[c] > bytes[3] ? bytes[c] : bytes[3];
        for (int c = 0; c < 3; c++)
            bytes[c] = bytes[3] ? (510 * bytes[c] + bytes[3]) / (2 * bytes[3]) : 0;
    }
    for (int c = 0; c < 4; c++) {
        if (c < depth) pixel[c] = bytes[c];
    }
}

// One thread for each pixel.
//
// `cells` has the cell of each of the four grids: strength, gain, curves and weights. `folds` are
// the two weights of each row and then of each column. `numbers` are the colour matrix [4, 4], the
// palette's hinges [KNEES, 4], the boost, the darkest and the brightest. `unlikeness` is negative
// if all regions have one state, and `has_field` says whether detail shows.
extern "C" __global__ void finish_pixels(const Sizes* sizes, const unsigned char* extents,
                                         const float* folds, const float* mean,
                                         const unsigned char* moving, const float* numbers,
                                         const int* cells, const float* strength, const float* gain,
                                         const float* curves, const float* weights,
                                         const int* table, const float* blocks, const float* field,
                                         int has_field, float unlikeness, int depth,
                                         int is_straight, unsigned char* frame) {
    const int x = blockIdx.x * blockDim.x + threadIdx.x, y = blockIdx.y;
    if (x >= sizes->width) return;
    const long long pixel = (long long)y * sizes->width + x;
    float still[4], samples[4] = {0, 0, 0, 0};
    for (int c = 0; c < 4; c++)
        still[c] = c < sizes->samples ? mean[pixel * sizes->samples + c] : 0;
    if (!moving[pixel]) {
        write_pixel(sizes, still, depth, is_straight, frame + pixel * depth);
        return;
    }

    float grain = 0;
    if (has_field) {
        const Grid maps(strength, cells[0], sizes, y, x);
        const float value = field_at(sizes, table, field, y, x);
        grain = maps[0] * (value + maps[1] * fmaxf(value - GLINT, 0));
    }
    const Grid shares(weights, cells[3], sizes, y, x);
    float total = 0, squares = 0, level = 0;
    for (int region = 0; sizes->regions > 1 && region < sizes->regions; region++)
        total += shares[region];
    const float* hinges = numbers + 16;
    bool is_seam = false;
    for (int region = 0; region < sizes->regions; region++) {
        const float share = sizes->regions > 1 ? shares[region] / total : 1;
        if (share <= 0) continue;
        float channels[4] = {0, 0, 0, 0}, own[4];
        for (int p = 0; p < 4; p++) {
            if (p < sizes->channels) {
                channels[p] = folded(sizes, extents, blocks, region * sizes->channels + p, y, x,
                                     folds + 2 * y, folds + 2 * (sizes->height + x));
            }
        }
        channels[0] += grain;
        if (sizes->has_tone) {
            apply_tone(channels, sizes->channels, Grid(gain, cells[1], sizes, y, x)[0],
                       Grid(curves, cells[2], sizes, y, x));
        }
        for (int c = 0; c < 4; c++) {
            own[c] = still[c];
            for (int p = 0; p < 4; p++) own[c] += numbers[4 * c + p] * channels[p];
            own[c] = clamped(own[c], 0, 255);
        }
        is_seam = unlikeness >= 0 && (is_seam || share < 1);
        for (int c = 0; c < 4; c++) samples[c] += (is_seam ? share : 1) * own[c];
        if (!is_seam) break;
        const float own_level = (own[0] + own[1] + own[2] + own[3]) / sizes->samples;
        add_palette(samples, hinges, own_level, -share);
        level += share * own_level;
        squares += share * share;
    }
    if (is_seam) {
        const float* bounds = hinges + 4 * KNEES;
        float rest = 0;
        for (int c = 0; c < 4; c++) rest += clamped(still[c], 0, 255) / sizes->samples;
        const float boosted =
            level + unlikeness * bounds[0] * (1 / sqrtf(squares) - 1) * (level - rest);
        add_palette(samples, hinges,
                    clamped(boosted, fminf(level, bounds[1]), fmaxf(level, bounds[2])), 1);
        if (still[3] > SOLID_ALPHA) samples[3] = 255;
    }
    write_pixel(sizes, samples, depth, is_straight, frame + pixel * depth);
}
