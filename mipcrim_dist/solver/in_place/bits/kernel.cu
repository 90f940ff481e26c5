// The in-place update with 32 replicas to a word, a set bit for a spin of -1, and all words in shared memory.
//
// A vote is broken where the two spins disagree with its sign. A spin flips where its broken votes and its
// noise add up to more than half of its votes. The sums are bit-sliced: word k holds bit k of 32 sums.
//
// A block of threads takes W jobs of one run through their script. Jobs share nothing else, so neither W nor
// the number of threads changes a result. The host defines the constants in capitals that are not set here.

typedef unsigned int Word;
constexpr int LANES = 32;
constexpr Word ALL_LANES = 0xffffffffu;

// The records of gpu/script.py and layout.py.
struct alignas(16) Line { short operation, plane; int index; float a, b; };
struct Job {
  Word *states, *best;
  int *sums;
  const float *script;
  double *energies;
  long long lines, key, count, lanes;
};
struct alignas(16) Tile { int first_row, rows, first_quad, quads; };  // a hub's has no rows
struct alignas(8) Row { int votes, level; };
struct Model {
  const int *stages;
  const Tile *tiles;
  const Row *rows;
  const uint4 *quads, *ladder;
  const float *sizes;
  long long n, stage_count, first_scored, scored, votes;
  double unit;
};

template <int W> struct alignas(4 * W) Spin { Word word[W]; };

// Each replica's broken votes, now and in its best state, and the replicas from best to worst.
template <int W> struct Scores { int current[W * LANES], lowest[W * LANES], ranking[W * LANES]; };

extern __shared__ uint4 shared_memory[];

// A loop whose turns the block's threads share. Unrolling these would cost a step its registers.
#define SHARING(at, end) _Pragma("unroll 1") for (int at = threadIdx.x; at < int(end); at += blockDim.x)

// The shuffle tells the compiler that a warp's lanes agree on it.
__device__ __forceinline__ int warp() { return __shfl_sync(ALL_LANES, threadIdx.x / LANES, 0); }

template <int W> __device__ __forceinline__ Scores<W> &scores() { return *(Scores<W> *)shared_memory; }

// A vote is a row with its sign in the top bit, which the product drops. Row n stays +1, for the fields.
template <int W> __device__ __forceinline__ Spin<W> &spin(Word vote) {
  return *(Spin<W> *)((char *)shared_memory + sizeof(Scores<W>) + vote * Word(sizeof(Spin<W>)));
}

__device__ __forceinline__ Word hashed(Word x) {
  x = (x ^ x >> 16) * 0x7feb352du;
  x = (x ^ x >> 15) * 0x846ca68bu;
  return x ^ x >> 16;
}

__device__ __forceinline__ Word seed_of(const Job &job, int epoch) {
  return hashed(hashed(Word(job.key) + epoch) ^ Word(job.key >> 32));
}

__device__ __forceinline__ Word majority(Word a, Word b, Word c) { return (a & b) | (c & (a | b)); }

// Sums for 32 replicas. The top plane is never cleared, so a sum that overflows stays large.
template <int PLANES> struct Counter {
  Word plane[PLANES];

  // Adds two bits of this plane's weight, and gives the carry.
  __device__ __forceinline__ Word add(int k, Word a, Word b) {
    const Word carry = majority(plane[k], a, b);
    plane[k] ^= a ^ b;
    return carry;
  }

  __device__ __forceinline__ void ripple(int from, Word carry) {
#pragma unroll
    for (int k = from; k < PLANES - 1; k++) carry = add(k, carry, 0);
    plane[PLANES - 1] |= carry;
  }

  __device__ __forceinline__ Word take_lowest() {
    const Word lowest = plane[0];
#pragma unroll
    for (int k = 1; k < PLANES; k++) plane[k - 1] = plane[k];
    return lowest;
  }

  __device__ __forceinline__ Word exceeds(int limit) const {
    Word more = 0;
#pragma unroll
    for (int k = 0; k < PLANES - 1; k++) more = majority(plane[k], (limit >> k & 1) - 1, more);
    return more | plane[PLANES - 1];
  }
};

template <int W> __device__ __forceinline__ Spin<W> broken(const Spin<W> &own, Word vote) {
  Spin<W> other = spin<W>(vote);
#pragma unroll
  for (int w = 0; w < W; w++) other.word[w] ^= own.word[w] ^ Word(int(vote) >> 31);
  return other;
}

// Adds four bits to the two lowest planes, and gives the carry of weight 4.
template <int PLANES, int W>
__device__ __forceinline__ Spin<W> add_four(Counter<PLANES> *sum, Spin<W> a, Spin<W> b, Spin<W> c, Spin<W> d) {
#pragma unroll
  for (int w = 0; w < W; w++) {
    const Word near = sum[w].add(0, a.word[w], b.word[w]), far = sum[w].add(0, c.word[w], d.word[w]);
    a.word[w] = sum[w].add(1, near, far);
  }
  return a;
}

template <int PLANES, int W>
__device__ __forceinline__ Spin<W> add_quad(Counter<PLANES> *sum, const Spin<W> &own, uint4 quad) {
  return add_four(sum, broken(own, quad.x), broken(own, quad.y), broken(own, quad.z), broken(own, quad.w));
}

// One lane's row of a tile. Its sum starts as the noise.
template <int PLANES, int W>
__device__ __forceinline__ void update_row(const Model &model, Tile tile, int lane, int level, const Word *seeds) {
  const Row row = model.rows[tile.first_row + lane];
  Spin<W> own = spin<W>(tile.first_row + lane);
  Counter<PLANES> sum[W];
#pragma unroll
  for (int w = 0; w < W; w++) {
    // One draw picks the rung's dither, the lanes' entries and a rotation, so any replica can get any value.
    const Word draw = hashed(seeds[w] + tile.first_row);
    const int rung = min(max((level + row.level + int(draw >> 24)) >> 8, 0), RUNGS - 1);
    const Word table = (2 * rung + (row.votes & 1)) * 3 + (PLANES > 4), entry = ((draw >> 5) + lane) % ENTRIES;
#pragma unroll
    for (int k = 0; k < PLANES; k += 4) {
      const uint4 noise = __ldg(model.ladder + (table * ENTRIES + entry) + k / 4 * ENTRIES);
      const Word planes[] = {noise.x, noise.y, noise.z, noise.w};
#pragma unroll
      for (int j = 0; j < 4; j++) sum[w].plane[k + j] = __funnelshift_l(planes[j], planes[j], draw);
    }
  }
  const uint4 *quads = model.quads + Word(tile.first_quad + lane);
#pragma unroll 1
  for (int pairs = tile.quads >> 1; pairs; pairs--, quads += 2 * LANES) {
    const Spin<W> near = add_quad(sum, own, __ldg(quads)), far = add_quad(sum, own, __ldg(quads + LANES));
#pragma unroll
    for (int w = 0; w < W; w++) sum[w].ripple(3, sum[w].add(2, near.word[w], far.word[w]));
  }
  if (tile.quads & 1) {
    const Spin<W> last = add_quad(sum, own, __ldg(quads));
#pragma unroll
    for (int w = 0; w < W; w++) sum[w].ripple(2, last.word[w]);
  }
#pragma unroll
  for (int w = 0; w < W; w++) own.word[w] ^= sum[w].exceeds(row.votes >> 1);
  spin<W>(tile.first_row + lane) = own;
}

// Lane r learns how many lanes have bit r set, by transposing the warp's 32 x 32 bits.
__device__ __forceinline__ int lanes_with_own_bit(Word bits, int lane) {
  Word low = 0xffff;
#pragma unroll
  for (int half = 16; half; half >>= 1, low ^= low << half) {
    const Word other = __shfl_xor_sync(ALL_LANES, bits, half), kept = lane & half ? ~low : low;
    bits = (bits & kept) | (__funnelshift_l(other, other, lane & half ? LANES - half : half) & ~kept);
  }
  return __popc(bits);
}

// A warp's count of the broken votes in a list that names both ends of each. Lane r gets replica r's.
// A turn gives each lane a quad of one end and a quad of the other.
template <int W>
__device__ __forceinline__ void count_list(const uint4 *list, int turns, int lane, int *counts) {
  constexpr int PLANES = 8, MOST_TURNS = ((1 << PLANES) - 1) / 4;
#pragma unroll 1
  for (list += lane; turns > 0; turns -= MOST_TURNS) {
    const int now = min(turns, MOST_TURNS);
    Counter<PLANES> sum[W] = {};
#pragma unroll 1
    for (int turn = 0; turn < now; turn++, list += 2 * LANES) {
      const uint4 a = __ldg(list), b = __ldg(list + LANES);
      const Spin<W> four = add_four(sum, broken(spin<W>(a.x), b.x), broken(spin<W>(a.y), b.y),
                                    broken(spin<W>(a.z), b.z), broken(spin<W>(a.w), b.w));
#pragma unroll
      for (int w = 0; w < W; w++) sum[w].ripple(2, four.word[w]);
    }
#pragma unroll 1
    for (int weight = 1; weight <= 4 * now; weight *= 2) {
#pragma unroll
      for (int w = 0; w < W; w++) counts[w] += weight * lanes_with_own_bit(sum[w].take_lowest(), lane);
    }
  }
}

// A long row would hold up its colour, so a whole warp counts it, and each lane decides for one replica.
template <int W>
__device__ __forceinline__ void update_hub(const Model &model, Tile tile, int lane, int level, const Word *seeds) {
  const Row row = model.rows[tile.first_row];
  Spin<W> own = spin<W>(tile.first_row);
  int counts[W] = {};
  count_list<W>(model.quads + tile.first_quad, tile.quads, lane, counts);
  const float deviation = exp2f(float(level + row.level) / (256 * RUNGS_PER_OCTAVE) + LOWEST_OCTAVE);
#pragma unroll
  for (int w = 0; w < W; w++) {
    const float size = model.sizes[hashed(seeds[w] + tile.first_row) % (ENTRIES * LANES) + lane];
    own.word[w] ^= __ballot_sync(ALL_LANES, row.votes - 2 * counts[w] < deviation * size);
  }
  __syncwarp();  // every lane has read the hub
  if (lane == 0) spin<W>(tile.first_row) = own;
}

template <int W> __device__ __forceinline__ void take_step(const Model &model, const Job *jobs, Line line) {
  const int lane = threadIdx.x % LANES, first = warp(), level = int(line.a);
  Word seeds[W];
#pragma unroll
  for (int w = 0; w < W; w++) seeds[w] = seed_of(jobs[w], line.index);
#pragma unroll 1
  for (int stage = 0; stage < int(model.stage_count); stage++) {
    const int end = model.stages[stage + 1];
#pragma unroll 1
    for (int at = model.stages[stage] + first; at < end; at += blockDim.x / LANES) {
      const Tile tile = model.tiles[at];
      if (tile.rows == 0) {
        update_hub<W>(model, tile, lane, level, seeds);
      } else if (lane < tile.rows && tile.quads <= SHORT_QUADS) {
        update_row<4, W>(model, tile, lane, level, seeds);
      } else if (lane < tile.rows) {
        update_row<8, W>(model, tile, lane, level, seeds);
      }
    }
    __syncthreads();  // a stage is one colour: it reads only what other stages write
  }
}

template <int W> __device__ __forceinline__ void start(const Model &model, const Job *jobs, bool at_random) {
  SHARING(at, W * LANES) scores<W>().lowest[at] = 0x7fffffff;
#pragma unroll 1
  for (int w = 0; w < W && at_random; w++) {
    const Word seed = seed_of(jobs[w], -1);
    SHARING(row, model.n) spin<W>(row).word[w] = hashed(seed + row);
  }
}

template <int W> __device__ __forceinline__ void score(const Model &model) {
  SHARING(at, W * LANES) scores<W>().current[at] = 0;
  __syncthreads();  // no warp adds to a score that is yet to be cleared
  const int lane = threadIdx.x % LANES, warps = blockDim.x / LANES;
  const int share = (int(model.scored) + warps - 1) / warps, first = warp() * share;
  int counts[W] = {};
  const uint4 *list = model.quads + model.first_scored + first * 2 * LANES;
  count_list<W>(list, min(share, int(model.scored) - first), lane, counts);
#pragma unroll
  for (int w = 0; w < W; w++) atomicAdd(&scores<W>().current[w * LANES + lane], counts[w]);
}

template <int W> __device__ __forceinline__ void keep(const Model &model, const Job *jobs, int leg) {
  Scores<W> &all = scores<W>();
  const int lane = threadIdx.x % LANES;
#pragma unroll 1
  for (int w = 0; w < W; w++) {
    const Word better = __ballot_sync(ALL_LANES, all.current[w * LANES + lane] < all.lowest[w * LANES + lane]);
    Word *best = jobs[w].best;
    SHARING(row, better ? model.n : 0) best[row] = (best[row] & ~better) | (spin<W>(row).word[w] & better);
  }
  __syncthreads();  // every warp has compared with the old lowest scores
  SHARING(at, W * LANES) {
    const Job &job = jobs[at / LANES];
    all.lowest[at] = min(all.lowest[at], all.current[at]);
    job.energies[leg * job.lanes + lane] = model.unit * double(2 * all.current[at] - int(model.votes));
  }
}

// In each word the best replicas replace the worst, as on the host.
template <int W> __device__ __forceinline__ void select(const Model &model, const Job *jobs, Line line) {
  Scores<W> &all = scores<W>();
  const int lane = threadIdx.x % LANES;
  SHARING(at, W * LANES) {
    const int count = jobs[at / LANES].count, own = all.current[at], *others = all.current + at - lane;
    int rank = 0;
#pragma unroll 1
    for (int other = 0; other < count; other++) rank += others[other] < own + (other < lane);
    if (lane < count) all.ranking[at - lane + rank] = lane;
  }
  __syncthreads();  // the ranking is complete
#pragma unroll 1
  for (int w = 0; w < W; w++) {
    const int count = jobs[w].count, copies = count == LANES ? line.index : int(line.a);
    const int *sources = all.ranking + w * LANES, *targets = sources + count - copies;
    SHARING(row, model.n) {
      Word bits = spin<W>(row).word[w];
#pragma unroll 1
      for (int k = 0; k < copies; k++) bits ^= ((bits >> sources[k] ^ bits >> targets[k]) & 1) << targets[k];
      spin<W>(row).word[w] = bits;
    }
  }
}

// Between launches a job's words and scores rest in global memory.
template <int W> __device__ __forceinline__ void load(const Model &model, const Job *jobs) {
#pragma unroll 1
  for (int w = 0; w < W; w++)
    SHARING(row, model.n + 1) spin<W>(row).word[w] = row < model.n ? jobs[w].states[row] : 0;
  SHARING(at, W * LANES) {
    const int *sums = jobs[at / LANES].sums + at % LANES;
    scores<W>().current[at] = sums[0], scores<W>().lowest[at] = sums[LANES];
  }
}

template <int W> __device__ __forceinline__ void save(const Model &model, const Job *jobs) {
#pragma unroll 1
  for (int w = 0; w < W; w++)
    SHARING(row, model.n) jobs[w].states[row] = spin<W>(row).word[w];
  SHARING(at, W * LANES) {
    int *sums = jobs[at / LANES].sums + at % LANES;
    sums[0] = scores<W>().current[at], sums[LANES] = scores<W>().lowest[at];
  }
}

template <int W> __device__ __forceinline__ void follow(const Model &model, const Job *jobs) {
  load<W>(model, jobs);
  __syncthreads();  // the first line reads any row
  const Line *lines = (const Line *)(jobs->script + CONSTANTS);
#pragma unroll 1
  for (int left = jobs->lines; left; left--) {
    const Line line = *lines++;
    if (line.operation == MOVE) {
      take_step<W>(model, jobs, line);
      continue;
    }
    if (line.operation == START) start<W>(model, jobs, line.index);
    if (line.operation == SCORE) score<W>(model);
    if (line.operation == KEEP) keep<W>(model, jobs, line.index);
    if (line.operation == SELECT) select<W>(model, jobs, line);
    __syncthreads();  // the next line reads what this one wrote, or overwrites what it read
  }
  save<W>(model, jobs);
}

// More words take more registers, and so allow fewer threads.
#define FOLLOW(W, THREADS) \
  extern "C" __global__ void __launch_bounds__(THREADS, 1) follow_##W(const Model model, const Job *jobs) { \
    follow<W>(model, jobs + blockIdx.x * W); \
  }
FOLLOW(1, 1024)
FOLLOW(2, 768)
FOLLOW(4, 512)
