// Enough of CUDA to run kernels on the CPU. Each thread of a block is a fibre, which runs until it
// meets a barrier or ends. Threads take turns forwards in one block and backwards in the next, so a
// missing barrier gives wrong results.

#include <math.h>
#include <ucontext.h>

#include <cstddef>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__ static

struct Index {
    unsigned x, y;
};
static Index threadIdx, blockIdx, blockDim, gridDim;

namespace shim {

const size_t STACK = 1 << 15;
static ucontext_t scheduler, *running;
static void (*body)();
static void** arguments;
static unsigned ended;

void run_thread() {
    body();
    ended++;
}

// Returns false if some threads ended while others waited at a barrier.
bool run_block(std::vector<ucontext_t>& threads, std::vector<char>& stacks, bool backwards) {
    for (size_t n = 0; n < threads.size(); n++) {
        threads[n].uc_stack = {&stacks[n * STACK], 0, STACK};
        threads[n].uc_link = &scheduler;
        makecontext(&threads[n], run_thread, 0);
    }
    for (ended = 0; !ended;) {
        for (size_t n = 0; n < threads.size(); n++) {
            threadIdx.x = backwards ? threads.size() - 1 - n : n;
            swapcontext(&scheduler, running = &threads[threadIdx.x]);
        }
    }
    return ended == threads.size();
}

template <typename... Types, size_t... N>
void call(void (*kernel)(Types...), std::index_sequence<N...>) {
    kernel(*static_cast<Types*>(arguments[N])...);
}

// As with cuLaunchKernel, `values` point to the arguments. Returns 1 if their `sizes` are not the
// kernel's, and 2 if a barrier was not reached by all threads.
template <auto kernel, typename... Types>
int launch(void (*)(Types...), const unsigned* shape, void** values, const int* sizes, int count) {
    if (std::vector<int>(sizes, sizes + count) != std::vector<int>{sizeof(Types)...}) return 1;
    gridDim = {shape[0], shape[1]}, blockDim = {shape[2], 1}, arguments = values;
    body = [] { call(kernel, std::index_sequence_for<Types...>()); };
    std::vector<ucontext_t> threads(blockDim.x);
    static std::vector<char> stacks(1024 * STACK);
    for (auto& thread : threads) getcontext(&thread);
    for (blockIdx.y = 0; blockIdx.y < gridDim.y; blockIdx.y++) {
        for (blockIdx.x = 0; blockIdx.x < gridDim.x; blockIdx.x++) {
            if (!run_block(threads, stacks, blockIdx.x % 2)) return 2;
        }
    }
    return 0;
}

}  // namespace shim

void __syncthreads() {
    swapcontext(shim::running, &shim::scheduler);
}

#define EXPORT(kernel)                                                                     \
    extern "C" int launch_##kernel(const unsigned* shape, void** values, const int* sizes, \
                                   int n) {                                                \
        return shim::launch<kernel>(kernel, shape, values, sizes, n);                      \
    }
