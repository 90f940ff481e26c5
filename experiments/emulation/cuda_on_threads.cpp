// As much of CUDA's language and driver as the kernel needs, with a CPU thread or a fiber for each of its
// threads. Blocks run one after another.
#undef _FORTIFY_SOURCE  // it forbids a jump to another stack
#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <string.h>
#include <ucontext.h>

#include <algorithm>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

// For tests: the source line whose barrier is left out, the launch that faults, and what has happened.
extern "C" {
int skipped_barrier, faulty_launch, launches, lost;
void reset() { skipped_barrier = faulty_launch = launches = lost = 0; }
}

namespace {
constexpr int WARP = 32, MOST_THREADS = 1024, MOST_SHARED_BYTES = 232448;
struct Index { unsigned x; };
Index blockIdx, blockDim;

#ifdef FIBERS
constexpr size_t STACK_BYTES = 1 << 15;
Index threadIdx;
jmp_buf resumed[MOST_THREADS], scheduler;
std::function<void()> *fiber_work;
unsigned ended;

void yield() {
  if (!_setjmp(resumed[threadIdx.x])) _longjmp(resumed[threadIdx.x = (threadIdx.x + 1) % blockDim.x], 1);
}

void fiber() {
  if (!_setjmp(resumed[threadIdx.x])) _longjmp(scheduler, 1);
  (*fiber_work)();
  if (++ended == blockDim.x) _longjmp(scheduler, 1);
  for (;;) yield();
}

void run_block(std::function<void()> work) {
  static std::unique_ptr<char[]> stacks(new char[MOST_THREADS * STACK_BYTES]);
  static ucontext_t context;
  fiber_work = &work, ended = 0;
  for (threadIdx.x = 0; threadIdx.x < blockDim.x; threadIdx.x++) {
    getcontext(&context);
    context.uc_stack = {stacks.get() + threadIdx.x * STACK_BYTES, 0, STACK_BYTES};
    makecontext(&context, fiber, 0);
    if (!_setjmp(scheduler)) setcontext(&context);
  }
  if (!_setjmp(scheduler)) _longjmp(resumed[threadIdx.x = 0], 1);
}

struct Barrier {
  unsigned members, arrived, passed;
  void prepare(unsigned count) { members = count, arrived = 0; }
  void wait() {
    const unsigned before = passed;
    if (++arrived == members) arrived = 0, passed++;
    while (passed == before) yield();
  }
};
#else
thread_local Index threadIdx;

void yield() { sched_yield(); }

void run_block(std::function<void()> work) {
  std::vector<std::thread> threads;
  for (unsigned x = 0; x < blockDim.x; x++) threads.emplace_back([&, x] { threadIdx.x = x, work(); });
  for (auto &thread : threads) thread.join();
}

// Two take turns. With one, the detector would order a thread that leaves late after one that is already back.
struct Barrier {
  pthread_barrier_t pair[2];
  unsigned char passed[MOST_THREADS];
  void prepare(unsigned count) {
    for (auto &barrier : pair) pthread_barrier_init(&barrier, nullptr, count);
    memset(passed, 0, sizeof passed);
  }
  void wait() { pthread_barrier_wait(&pair[passed[threadIdx.x]++ % 2]); }
};
#endif

// Shuffles order no memory on a GPU. Relaxed atomics order none here, so they hide no race from the detector.
struct Warp {
  Barrier barrier;
  std::atomic<unsigned> values[2][WARP], offered;
  unsigned turns[WARP];
} warps[MOST_THREADS / WARP];
Barrier block_barrier;

const std::atomic<unsigned> *exchanged(unsigned value) {
  Warp &warp = warps[threadIdx.x / WARP];
  const unsigned lane = threadIdx.x % WARP, turn = ++warp.turns[lane];
  warp.values[turn % 2][lane].store(value, std::memory_order_relaxed);
  __sync_synchronize();  // a fence for the processor, which the detector does not count
  warp.offered.fetch_add(1, std::memory_order_relaxed);
  while (warp.offered.load(std::memory_order_relaxed) < turn * WARP) yield();
  __sync_synchronize();
  return warp.values[turn % 2];
}

unsigned __shfl_sync(unsigned, unsigned value, int lane) {
  return exchanged(value)[lane].load(std::memory_order_relaxed);
}

unsigned __shfl_xor_sync(unsigned all, unsigned value, int mask) {
  return __shfl_sync(all, value, threadIdx.x % WARP ^ mask);
}

unsigned __ballot_sync(unsigned, bool holds) {
  const auto *values = exchanged(holds);
  unsigned bits = 0;
  for (int lane = 0; lane < WARP; lane++) bits |= values[lane].load(std::memory_order_relaxed) << lane;
  return bits;
}

unsigned __funnelshift_l(unsigned low, unsigned high, unsigned shift) {
  return ((unsigned long long)high << 32 | low) << (shift & 31) >> 32;
}
}  // namespace

struct alignas(16) uint4 { unsigned x, y, z, w; };
using std::max, std::min;
#define __global__
#define __device__
#define __shared__
#define __forceinline__ inline __attribute__((always_inline))
#define __launch_bounds__(...)
#define __ldg(address) (*(address))
#define __popc __builtin_popcount
#define atomicAdd(address, value) __atomic_fetch_add(address, value, __ATOMIC_RELAXED)
#define __syncthreads() (__LINE__ == skipped_barrier ? void() : block_barrier.wait())
#define __syncwarp() (__LINE__ == skipped_barrier ? void() : warps[threadIdx.x / WARP].barrier.wait())

// KERNEL
uint4 kernel::shared_memory[MOST_SHARED_BYTES / sizeof(uint4)];

namespace {
constexpr int INVALID_VALUE = 1, NOT_FOUND = 500, ILLEGAL_ADDRESS = 700, MAX_DYNAMIC_SHARED_SIZE_BYTES = 8;
constexpr char UNSET = 0x5a;
struct Function {
  const char *name;
  void (*body)(kernel::Model, const kernel::Job *);
  unsigned shared_bytes = 48 * 1024;
} functions[] = {{"follow_1", kernel::follow_1}, {"follow_2", kernel::follow_2}, {"follow_4", kernel::follow_4}};
std::mutex one_launch;
}  // namespace

extern "C" {
int cuDeviceGet(int *device, int ordinal) { return *device = ordinal, lost; }
int cuDevicePrimaryCtxRetain(void **context, int) { return *context = functions, lost; }
int cuCtxSetCurrent(void *context) { return context == functions ? lost : INVALID_VALUE; }
int cuModuleLoadData(void **, const char *image) { return memcmp(image, "\177ELF", 4) ? INVALID_VALUE : lost; }

int cuGetErrorString(int status, const char **text) {
  return *text = status == ILLEGAL_ADDRESS ? "an illegal memory access was encountered" : "invalid argument", 0;
}

int cuModuleGetFunction(Function **found, void *, const char *name) {
  for (Function &function : functions)
    if (!strcmp(function.name, name)) return *found = &function, lost;
  return NOT_FOUND;
}

int cuFuncSetAttribute(Function *function, int attribute, int value) {
  if (attribute != MAX_DYNAMIC_SHARED_SIZE_BYTES || value > MOST_SHARED_BYTES) return INVALID_VALUE;
  return function->shared_bytes = value, lost;
}

int cuLaunchKernel(Function *function, unsigned blocks, unsigned rows, unsigned layers, unsigned threads,
                   unsigned thread_rows, unsigned thread_layers, unsigned shared_bytes, void *, void **arguments,
                   void **extra) {
  const std::lock_guard<std::mutex> held(one_launch);
  if (lost || ++launches == faulty_launch) return lost = ILLEGAL_ADDRESS;
  if (rows * layers * thread_rows * thread_layers != 1 || threads % WARP || threads > MOST_THREADS || extra ||
      shared_bytes > function->shared_bytes)
    return INVALID_VALUE;
  kernel::Model model;
  const kernel::Job *jobs;
  memcpy(&model, arguments[0], sizeof model), memcpy(&jobs, arguments[1], sizeof jobs);
  char *shared = (char *)kernel::shared_memory;
  for (blockDim.x = threads, blockIdx.x = 0; blockIdx.x < blocks; blockIdx.x++) {
    memset(shared, UNSET, MOST_SHARED_BYTES);
    memset((void *)warps, 0, sizeof warps);
    for (Warp &warp : warps) warp.barrier.prepare(WARP);
    block_barrier.prepare(threads);
    run_block([&] { function->body(model, jobs); });
    const auto written = [](char byte) { return byte != UNSET; };
    if (std::any_of(shared + shared_bytes, shared + MOST_SHARED_BYTES, written)) return lost = ILLEGAL_ADDRESS;
  }
  return 0;
}
}
