#include "pc_schurcomplex/kkt/blocks/chunk.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

PetscErrorCode ChunkCreate(Reader *reader, Chunk **chunk)
{
  PetscInt most = 0;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < ROLES; ++f) most = PetscMax(most, reader->columns[f].size);
  PetscCall(PetscNew(chunk));
  (*chunk)->reader = reader;
  (*chunk)->work =
      calloc((size_t)most + 1, sizeof(PetscReal)); /* which, unlike PETSc's, leaves unused pages untouched */
  PetscCheck((*chunk)->work, PETSC_COMM_SELF, PETSC_ERR_MEM, "Out of memory: spread the problem over more machines");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChunkDestroy(Chunk **chunk)
{
  if (*chunk) free((*chunk)->work);
  return PetscFree(*chunk);
}

PetscErrorCode ChunkRead(Chunk *chunk, PetscInt a, PetscInt first, PetscInt count)
{
  const PetscInt n = chunk->reader->layout->n[a];

  chunk->first[a] = PetscMin(first, n);
  chunk->count[a] = PetscMin(count, n - chunk->first[a]);
  return ReaderGetRows(chunk->reader, a, chunk->first[a], chunk->count[a], chunk->rows[a]);
}

ALSO_FOR_AVX static void MeasureRows(const RowBlock *rows, PetscInt begin, PetscInt end, PetscInt first_node,
                                     PetscReal scale, RowSizes *sizes)
{
  const PetscInt    *start = rows->start, *column = rows->column;
  const PetscScalar *value = rows->value;

  for (PetscInt i = begin; i < end; ++i) {
    PetscReal at_node = 0.0, beside = 0.0, sum = 0.0, weight = 0.0;

    PrefetchAhead(value + start[i]);
    PrefetchAhead(column + start[i]);
    for (PetscInt k = start[i]; k < start[i + 1]; ++k) {
      const PetscReal entry = PetscRealPart(value[k]), size = fabs(entry);

      sum += entry;
      weight += size;
      if (column[k] == first_node + i) at_node = entry;
      else beside = PetscMax(beside, size);
    }
    sizes->at_node[i] = scale * at_node;
    sizes->beside[i]  = fabs(scale) * beside;
    sizes->sum[i]     = scale * sum;
    sizes->weight[i]  = fabs(scale) * weight;
  }
}

void ChunkMeasure(Chunk *chunk, PetscInt a, PetscInt b, PetscInt begin, PetscInt end)
{
  const Layout *layout = chunk->reader->layout;

  MeasureRows(&chunk->rows[a][b], begin, end,
              b < layout->count && layout->N[a] == layout->N[b] ? chunk->first[a] : -CHUNK,
              ReaderScale(chunk->reader, a, b), &chunk->sizes[a][b]);
}

/* Blocks have units of their own, so an entry is compared with others of its block where the row has any. */
ALSO_FOR_AVX static void Classify(PetscInt count, const RowSizes sizes[ROLES], const PetscReal least[ROLES],
                                  char kind[], FieldSums *sums)
{
  PetscReal coupling[CHUNK], excess[CHUNK] = {0.0}, coupled[CHUNK];
  PetscReal all = 1.0;

#pragma omp simd
  for (PetscInt i = 0; i < count; ++i)
    coupling[i] = PetscMax(sizes[0].beside[i], PetscMax(sizes[1].beside[i], sizes[2].beside[i]));
  for (PetscInt b = 0; b < ROLES; ++b) {
    const PetscReal floor = least[b], *beside = sizes[b].beside, *at_node = sizes[b].at_node;

#pragma omp simd
    for (PetscInt i = 0; i < count; ++i) {
      const PetscReal own = beside[i], any = coupling[i], rival = isgreater(own, 0.0) ? own : any;

      excess[i] += isgreaterequal(fabs(at_node[i]) * (1.0 / PENALTY_RATIO), PetscMax(rival, floor)) ? 1.0 : 0.0;
    }
  }
#pragma omp simd reduction(* : all)
  for (PetscInt i = 0; i < count; ++i) {
    coupled[i] = (coupling[i] == 0.0 ? 0.0 : 1.0) * (excess[i] == 0.0 ? 1.0 : 0.0);
    all *= coupled[i];
  }
  memset(kind, ROW_COUPLED, CHUNK);
  for (PetscInt i = 0; all == 0.0 && i < count; ++i) {
    const int entries = (sizes[0].at_node[i] != 0.0) + (sizes[1].at_node[i] != 0.0) + (sizes[2].at_node[i] != 0.0);

    if (coupled[i] == 0.0) kind[i] = coupling[i] != 0.0 ? ROW_PENALTY : entries > 1 ? ROW_LOCAL : ROW_SINGLE;
  }
  for (int other = 0; other < (all == 0.0 ? 2 : 1); ++other)
    for (PetscInt b = 0; b < ROLES; ++b) {
      BlockSums *total = other ? &sums->other[b] : &sums->coupled[b];
      PetscReal  trace = 0.0, weight = 0.0, imbalance = 0.0;

#pragma omp simd reduction(+ : trace, weight, imbalance)
      for (PetscInt i = 0; i < count; ++i) {
        const PetscReal counts = fabs(coupled[i] - other);

        trace += counts * sizes[b].at_node[i];
        weight += counts * sizes[b].weight[i];
        imbalance += counts * fabs(sizes[b].sum[i]);
      }
      *total = (BlockSums){total->trace + trace, total->weight + weight, total->imbalance + imbalance};
    }
}

void ChunkClassify(Chunk *chunk, PetscInt a, const PetscReal least[ROLES], FieldSums *sums)
{
  Classify(chunk->count[a], chunk->sizes[a], least, chunk->kind[a], sums);
}

PetscErrorCode FieldSumsFinish(MPI_Comm comm, FieldSums *sums, BlockSums total[ROLES])
{
  PetscReal coupled = 0.0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, (int)(sizeof(*sums) / sizeof(PetscReal)), MPIU_REAL, MPI_SUM, comm));
  for (PetscInt b = 0; b < ROLES; ++b) coupled += sums->coupled[b].weight;
  PetscCall(PetscArraycpy(total, coupled == 0.0 ? sums->other : sums->coupled, ROLES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows that store the same columns are compared in order, and others by way of a dense one. */
PetscReal ChunkRowDifference(const Chunk *chunk, const RowBlock *rows, PetscReal factor, const RowBlock *other,
                             PetscInt i, const char ignored[])
{
  const RowBlock *both[2] = {rows, other};
  const PetscInt  begin = rows->start[i], length = rows->start[i + 1] - begin;
  PetscReal       difference = 0.0;

  if (other && !ignored && other->start[i + 1] - other->start[i] == length) {
    PetscInt unlike = 0;

    for (PetscInt k = begin, m = other->start[i]; k < begin + length; ++k, ++m) {
      unlike |= rows->column[k] ^ other->column[m];
      difference += fabs(PetscRealPart(rows->value[k]) - factor * PetscRealPart(other->value[m]));
    }
    if (!unlike) return difference;
    difference = 0.0;
  }
  for (int r = 0; r < 2 && both[r]; ++r)
    for (PetscInt k = both[r]->start[i]; k < both[r]->start[i + 1]; ++k)
      chunk->work[both[r]->column[k]] += (r ? -factor : 1.0) * PetscRealPart(both[r]->value[k]);
  for (int r = 0; r < 2 && both[r]; ++r)
    for (PetscInt k = both[r]->start[i]; k < both[r]->start[i + 1]; ++k) {
      const PetscInt j = both[r]->column[k];

      if (!ignored || !ignored[j]) difference += fabs(chunk->work[j]);
      chunk->work[j] = 0.0;
    }
  return difference;
}
