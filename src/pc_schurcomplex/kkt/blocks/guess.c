/* Guesses, from a sample of rows, which blocks are zero and which are multiples of others. A wrong guess costs only
 * time. */
#include "pc_schurcomplex/kkt/blocks/blocks.h"
#include "mat/probe.h"

#define BLOCKS (ROLES * ROLES)

/* The sample of each field's rows on a rank, at places that a hash picks, since a stride could follow a wall. */
#define RUNS       32
#define RUN_LENGTH 4

/* Of a block's stored entries, the nonzero ones. A block keeps its stored zeros, and with them one pattern for all
   values, if it is mostly nonzero and some block of its shape nearly all so. On right-angled tetrahedra K has 7 of
   V's 15. */
#define MOSTLY     0.4
#define NEARLY_ALL 0.9

/* A block against an earlier one of the same shape. */
typedef struct {
  int       rows;                     /* in which either is nonzero */
  int       votes;                    /* those in which it is a multiple, */
  PetscReal ratio[RUNS * RUN_LENGTH]; /* and of what */
} Poll;

typedef struct {
  FieldSums sums[ROLES];
  PetscReal least[BLOCKS];
  PetscReal stored[BLOCKS][2]; /* the entries in coupled rows, and the nonzero ones among them */
  Poll      poll[BLOCKS][BLOCKS];
} Sample;

/* The lower triangle comes first, since the solvers take those blocks. */
static const int order[BLOCKS] = {0, 3, 4, 6, 7, 8, 1, 2, 5};

static PetscBool HaveOneShape(const Layout *layout, const Block *a, const Block *b)
{
  return (PetscBool)(PetscMax(PetscMax(a->row, a->column), PetscMax(b->row, b->column)) < layout->count &&
                     layout->N[a->row] == layout->N[b->row] && layout->N[a->column] == layout->N[b->column]);
}

static void Vote(const Chunk *chunk, const Block *block, const Block *other, Poll *poll)
{
  const RowSizes *own = &chunk->sizes[block->row][block->column], *others = &chunk->sizes[other->row][other->column];
  const PetscReal scale       = ReaderScale(chunk->reader, block->row, block->column),
                  other_scale = ReaderScale(chunk->reader, other->row, other->column);

  for (PetscInt i = 0; i < chunk->count[block->row]; ++i) {
    PetscReal ratio;

    poll->rows += own->weight[i] > 0.0 || others->weight[i] > 0.0;
    if (own->at_node[i] == 0.0 || others->at_node[i] == 0.0) continue;
    ratio = own->at_node[i] / others->at_node[i];
    if (fabs(scale) * ChunkRowDifference(chunk, &chunk->rows[block->row][block->column], ratio * other_scale / scale,
                                         &chunk->rows[other->row][other->column], i, NULL) <=
        EXACT_MISMATCH * own->weight[i])
      poll->ratio[poll->votes++] = ratio;
  }
}

static void NoteRows(const Chunk *chunk, PetscInt a, PetscInt b, Sample *sample)
{
  const RowBlock *rows = &chunk->rows[a][b];
  const PetscInt  k    = a * ROLES + b;

  for (PetscInt i = 0; i < chunk->count[a]; ++i) {
    if (IsLocal((RowKind)chunk->kind[a][i])) continue;
    sample->least[k] = fmin(sample->least[k], fabs(chunk->sizes[a][b].at_node[i]));
    for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; ++e) {
      sample->stored[k][0] += 1.0;
      sample->stored[k][1] += rows->value[e] != 0.0;
    }
  }
}

/* Fields of one size are sampled at the same nodes, and a small one whole. */
static PetscErrorCode SampleRun(Blocks *blocks, PetscInt run, Sample *sample)
{
  const Layout   *layout      = blocks->layout;
  const PetscReal none[ROLES] = {0.0};
  Chunk          *chunk       = blocks->chunk;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < layout->count; ++a) {
    const PetscInt n = layout->n[a];

    PetscCall(ChunkRead(chunk, a,
                        n > RUNS * RUN_LENGTH ? (PetscInt)(HashMix(1, (uint64_t)run) % (uint64_t)n) : run * RUN_LENGTH,
                        RUN_LENGTH));
    for (PetscInt b = 0; b < ROLES; ++b) ChunkMeasure(chunk, a, b, 0, chunk->count[a]);
    ChunkClassify(chunk, a, none, &sample->sums[a]);
    for (PetscInt b = 0; b < ROLES; ++b) NoteRows(chunk, a, b, sample);
  }
  for (int k = 0; k < BLOCKS; ++k)
    for (int m = 0; m < k; ++m)
      if (HaveOneShape(layout, BlockAt(blocks, order[k]), BlockAt(blocks, order[m])))
        Vote(chunk, BlockAt(blocks, order[k]), BlockAt(blocks, order[m]), &sample->poll[k][m]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The median ratio on the rank with the most votes, if more than half of all rows have it; else 0. */
static PetscErrorCode CountVotes(MPI_Comm comm, Poll *poll, PetscReal *multiple)
{
  int counts[2] = {poll->rows, 0}, leader[2] = {poll->votes, 0};

  PetscFunctionBegin;
  PetscCall(PetscSortReal(poll->votes, poll->ratio));
  *multiple = poll->votes ? poll->ratio[poll->votes / 2] : 0.0;
  PetscCallMPI(MPI_Comm_rank(comm, &leader[1]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, leader, 1, MPI_2INT, MPI_MAXLOC, comm));
  PetscCallMPI(MPI_Bcast(multiple, 1, MPIU_REAL, leader[1], comm));
  for (int v = 0; v < poll->votes; ++v)
    counts[1] += fabs(poll->ratio[v] - *multiple) <= EXACT_MISMATCH * fabs(*multiple);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPI_INT, MPI_SUM, comm));
  if (2 * counts[1] <= counts[0] || !isnormal(*multiple)) *multiple = 0.0;
  if (fabs(fabs(*multiple) - 1.0) <= 2 * PETSC_MACHINE_EPSILON) *multiple = copysign(1.0, *multiple);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Views of one matrix need no vote. */
static PetscErrorCode FindOriginal(Blocks *blocks, int k, Sample *sample)
{
  Block       *block = BlockAt(blocks, order[k]);
  const Piece *piece = blocks->reader.piece[block->row][block->column];

  PetscFunctionBegin;
  block->original = piece && piece->scale != 0.0 && (piece->is_block || block->is_refuted || block->sums.weight != 0.0)
                        ? block
                        : NULL;
  block->multiple = 1.0;
  for (int m = 0; m < k && block->original == block; ++m) {
    Block       *other       = BlockAt(blocks, order[m]);
    const Piece *other_piece = blocks->reader.piece[other->row][other->column];
    PetscReal    multiple;

    if (other->original != other || !HaveOneShape(blocks->layout, block, other)) continue;
    if (piece->is_block && piece->aij == other_piece->aij) multiple = piece->scale / other_piece->scale;
    else PetscCall(CountVotes(blocks->layout->comm, &sample->poll[k][m], &multiple));
    if (multiple != 0.0 && block->is_refuted) blocks->has_doubt = PETSC_TRUE;
    if (multiple == 0.0 || block->is_refuted) continue;
    block->original = other;
    block->multiple = multiple;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool KeepsZeros(Blocks *blocks, const Sample *sample, int k)
{
  for (int m = 0; m < BLOCKS && sample->stored[k][1] >= MOSTLY * sample->stored[k][0]; ++m)
    if (sample->stored[m][1] > NEARLY_ALL * sample->stored[m][0] &&
        HaveOneShape(blocks->layout, BlockAt(blocks, k), BlockAt(blocks, m)))
      return (PetscBool)(sample->stored[k][1] > 0.0);
  return PETSC_FALSE;
}

PetscErrorCode BlocksGuess(Blocks *blocks)
{
  const MPI_Comm comm = blocks->layout->comm;
  BlockSums      sums[ROLES][ROLES];
  Sample        *sample;

  PetscFunctionBegin;
  blocks->has_doubt = PETSC_FALSE;
  PetscCall(PetscNew(&sample));
  for (int k = 0; k < BLOCKS; ++k) sample->least[k] = PETSC_MAX_REAL;
  for (PetscInt run = 0; run < RUNS; ++run) PetscCall(SampleRun(blocks, run, sample));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sample->least, BLOCKS, MPIU_REAL, MPI_MIN, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sample->stored, 2 * BLOCKS, MPIU_REAL, MPI_SUM, comm));
  for (PetscInt a = 0; a < ROLES; ++a) PetscCall(FieldSumsFinish(comm, &sample->sums[a], sums[a]));
  for (int k = 0; k < BLOCKS; ++k) {
    Block *block = BlockAt(blocks, k);

    block->sums            = sums[block->row][block->column];
    block->least           = sample->least[k];
    block->copy.keep_zeros = KeepsZeros(blocks, sample, k);
  }
  for (int k = 0; k < BLOCKS; ++k) PetscCall(FindOriginal(blocks, k, sample));
  PetscCall(PetscFree(sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}
