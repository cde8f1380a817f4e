// Runs CUDA kernels on the host, one fiber per thread, to test them without a device.
//
// A thread runs until it meets a barrier or a warp operation. A warp runs on alone until all its
// threads wait for the block, so a missing barrier lets it get far ahead of the others.
#include <ucontext.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <numeric>
#include <random>
#include <utility>
#include <vector>

#define __device__
#define __global__
#define __shared__
#define __forceinline__ inline
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __launch_bounds__(threads, blocks)
#define CHECK_INDEX(index, extent) host::check_index(index, extent)

struct Dimensions { unsigned x, y; };
static Dimensions threadIdx, blockIdx, blockDim, gridDim;
__align__(16) unsigned char shared_memory[256 << 10];

namespace host {

enum Order { FORWARD, REVERSE, SHUFFLED };
enum State { READY, AT_WARP, AT_BLOCK, FINISHED };
constexpr int MOST_THREADS = 256, STACK = 1 << 16;
constexpr unsigned char POISON = 0xA5;

#if defined(__x86_64__) && defined(__linux__)
// swapcontext makes a system call per switch, which is some fifty times slower than this.
struct Context { void* stack; };
extern "C" __attribute__((visibility("hidden"))) void switch_context(Context* from, Context* to);
asm(".text\n switch_context:\n"
    "push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov (%rsi), %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; pop %rax; jmp *%rax\n");
static void make_context(Context* context, char* stack, void (*entry)()) {
    void** top = reinterpret_cast<void**>(stack + STACK);
    top[-2] = reinterpret_cast<void*>(entry);
    context->stack = top - 8;
}
#else
using Context = ucontext_t;
static void switch_context(Context* from, Context* to) { swapcontext(from, to); }
static void make_context(Context* context, char* stack, void (*entry)()) {
    getcontext(context);
    context->uc_stack.ss_sp = stack, context->uc_stack.ss_size = STACK;
    makecontext(context, entry, 0);
}
#endif

struct Fiber {
    Context context;
    State state;
    int site, turn;  // the barrier it waits at; which of its two mailboxes it wrote last
    std::uint64_t mail[2];
};

static Fiber fibers[MOST_THREADS];
__align__(64) static char stacks[MOST_THREADS][STACK];
static Context scheduler;
static char failure[200];
static void (*body)(void**);
static void** arguments;

static void wait(State state, int site) {
    Fiber& fiber = fibers[threadIdx.x];
    fiber.state = state, fiber.site = site;
    switch_context(&fiber.context, &scheduler);
}

static inline void check_index(long long index, long long extent) {
    if (index >= 0 && index < extent) return;
    std::snprintf(failure, sizeof failure, "index %lld is outside 0..%lld", index, extent - 1);
    wait(FINISHED, 0);
}

// Post a value and wait for the warp. Mailboxes alternate, so one wait per operation is enough.
template <typename V>
int post(unsigned mask, V value) {
    if (mask != 0xFFFFFFFFu) std::strcpy(failure, "only whole-warp operations are modelled");
    Fiber& fiber = fibers[threadIdx.x];
    const int turn = fiber.turn ^= 1;
    std::memcpy(&fiber.mail[turn], &value, sizeof value);
    wait(AT_WARP, 0);
    return turn;
}

template <typename V>
V fetch(int turn, unsigned lane) {
    V value;
    std::memcpy(&value, &fibers[threadIdx.x / 32 * 32 + lane].mail[turn], sizeof value);
    return value;
}

static void entry() {
    body(arguments);
    wait(FINISHED, 0);
}

static void arrange(std::vector<int>& items, int order, std::minstd_rand& random) {
    std::iota(items.begin(), items.end(), 0);
    if (order == REVERSE) std::reverse(items.begin(), items.end());
    if (order == SHUFFLED) std::shuffle(items.begin(), items.end(), random);
}

static bool all_alike(const Fiber* first, int count) {
    return std::all_of(first, first + count, [&](const Fiber& fiber) {
        return fiber.state == first->state && fiber.site == first->site;
    });
}

static void run_block(int order, std::minstd_rand& random) {
    std::vector<int> warps(blockDim.x / 32), lanes(32);
    for (unsigned thread = 0; thread < blockDim.x; thread++) {
        fibers[thread].turn = 0;
        make_context(&fibers[thread].context, stacks[thread], entry);
    }
    do {
        arrange(warps, order, random);
        arrange(lanes, order, random);
        for (int warp : warps) {
            do {
                for (int lane : lanes) {
                    threadIdx.x = warp * 32 + lane;
                    switch_context(&scheduler, &fibers[threadIdx.x].context);
                    if (*failure) return;
                }
                if (!all_alike(&fibers[warp * 32], 32)) return void(std::strcpy(failure, "a warp diverged"));
            } while (fibers[warp * 32].state == AT_WARP);
        }
        if (!all_alike(fibers, blockDim.x)) return void(std::strcpy(failure, "threads wait at different barriers"));
    } while (fibers[0].state != FINISHED);
}

static const char* launch(void (*kernel)(void**), void** values, const int* shape) {
    const int shared = shape[3], order = shape[4];
    static std::minstd_rand random;
    body = kernel, arguments = values, *failure = 0;
    gridDim = {unsigned(shape[0]), unsigned(shape[1])}, blockDim = {unsigned(shape[2]), 1};
    std::vector<int> blocks(gridDim.x * gridDim.y);
    arrange(blocks, order, random);
    const int watched = std::min<int>(sizeof shared_memory, 2 * shared + 4096);
    for (int block : blocks) {
        blockIdx = {block % gridDim.x, block / gridDim.x};
        std::memset(shared_memory, POISON, watched);
        run_block(order, random);
        if (std::count(shared_memory + shared, shared_memory + watched, POISON) != watched - shared)
            std::strcpy(failure, "a write past the end of shared memory");
        if (*failure) break;
    }
    return failure;
}

template <typename... Parameters, std::size_t... I>
void call(void (*kernel)(Parameters...), void** values, std::index_sequence<I...>) {
    kernel(*static_cast<Parameters*>(values[I])...);
}

template <typename... Parameters>
void call(void (*kernel)(Parameters...), void** values) {
    call(kernel, values, std::index_sequence_for<Parameters...>{});
}

template <typename... Parameters>
int parameter_sizes(void (*)(Parameters...), int* sizes) {
    ((*sizes++ = sizeof(Parameters)), ...);
    return sizeof...(Parameters);
}

}  // namespace host

#define __syncthreads() host::wait(host::AT_BLOCK, __LINE__)

template <typename V>
V __shfl_sync(unsigned mask, V value, int lane) { return host::fetch<V>(host::post(mask, value), lane); }

template <typename V>
V __shfl_xor_sync(unsigned mask, V value, int bits) { return __shfl_sync(mask, value, (threadIdx.x % 32) ^ bits); }

template <typename V>
V __shfl_up_sync(unsigned mask, V value, unsigned distance) {
    const unsigned lane = threadIdx.x % 32;
    return __shfl_sync(mask, value, lane >= distance ? lane - distance : lane);
}

inline unsigned __ballot_sync(unsigned mask, int predicate) {
    const int turn = host::post(mask, predicate);
    unsigned votes = 0;
    for (unsigned lane = 0; lane < 32; lane++) votes |= unsigned(host::fetch<int>(turn, lane) != 0) << lane;
    return votes;
}

inline int __float_as_int(float value) { return __builtin_bit_cast(int, value); }
inline float __int_as_float(int word) { return __builtin_bit_cast(float, word); }
inline int __ffs(unsigned word) { return __builtin_ffs(word); }

inline unsigned long long atomicAdd(unsigned long long* total, unsigned long long value) {
    return std::exchange(*total, *total + value);
}

#define EXPORT_KERNEL(label, ...)                                                    \
    extern "C" __attribute__((visibility("default"))) const char* launch_##label(void** values, const int* shape) { \
        return host::launch([](void** v) { host::call(__VA_ARGS__, v); }, values, shape); \
    }                                                                                \
    extern "C" __attribute__((visibility("default"))) int sizes_##label(int* sizes) { \
        return host::parameter_sizes(__VA_ARGS__, sizes);                            \
    }
