#include "pc_schurcomplex/kkt/time/time_blocks.h"
#include "mat/csr.h"
#include "sys/hash.h"

#define SAMPLED_NODES 128 /* on a rank, in every step: at least this many, and at most about twice as many */

static PetscErrorCode LocateColumns(StepBlocks *reader, PetscInt f)
{
  const Halo *halo  = &reader->blocks->reader.columns[f];
  const char *fixed = reader->system->boundary.fixed_column;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(halo->size, &reader->columns[f]));
  for (PetscInt j = 0; j < halo->owned; ++j)
    reader->columns[f][j] =
        (StepColumn){fixed && fixed[FieldPosition(&reader->system->layout, f, j)] ? -1 : j / reader->nodes,
                     reader->first_node + j % reader->nodes};
  PetscCall(HaloSpread(halo, MPIU_2INT, reader->columns[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hash picks the sample, since a stride could follow one line of a grid. */
PetscErrorCode StepBlocksCreate(System *system, PetscInt steps, StepBlocks *reader)
{
  PetscFunctionBegin;
  *reader = (StepBlocks){.blocks     = &system->blocks,
                         .system     = system,
                         .steps      = steps,
                         .nodes      = system->layout.n[0] / steps,
                         .first_node = system->layout.first[0] / steps};
  PetscCall(PetscMalloc1(reader->nodes + 1, &reader->sample));
  for (PetscInt i = 0; i < reader->nodes; ++i)
    if (HashMix(1, (uint64_t)i) % (uint64_t)PetscMax(reader->nodes / SAMPLED_NODES, 1) == 0)
      reader->sample[reader->samples++] = i;
  for (PetscInt f = 0; f < system->layout.count; ++f) PetscCall(LocateColumns(reader, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepBlocksDestroy(StepBlocks *reader)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < ROLES; ++f) PetscCall(PetscFree(reader->columns[f]));
  PetscCall(PetscFree(reader->sample));
  PetscCall(PetscFree(reader->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts in reader->row the nonzero entries that local node i of role a's step t has in role b's columns. */
static PetscErrorCode ReadRow(StepBlocks *reader, Role a, Role b, PetscInt t, PetscInt i, PetscInt *count)
{
  const System   *system = reader->system;
  const PetscInt  f = system->roles.row[a], g = system->roles.column[b], equation = t * reader->nodes + i;
  const PetscReal scale = ReaderScale(&reader->blocks->reader, f, g);
  RowBlock        rows[ROLES];

  PetscFunctionBegin;
  *count = 0;
  if (system->boundary.fixed_row && system->boundary.fixed_row[FieldPosition(&system->layout, f, equation)])
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReaderGetRows(&reader->blocks->reader, f, equation, 1, rows));
  PetscCall(GrowArray(rows[g].start[1] - rows[g].start[0], &reader->capacity, &reader->row));
  for (PetscInt k = rows[g].start[0]; k < rows[g].start[1]; ++k) {
    const StepColumn column = reader->columns[g][rows[g].column[k]];

    if (column.step >= 0 && rows[g].value[k] != 0.0)
      reader->row[(*count)++] = (StepEntry){column, scale * PetscRealPart(rows[g].value[k])};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepBlocksTally(StepBlocks *reader, Role a, Role b, StepTally *tally, const void *context,
                               RealMatrix sums)
{
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sums.value, 2 * sums.columns));
  for (PetscInt t = 0; t < reader->steps; ++t)
    for (PetscInt s = 0; s < reader->samples; ++s) {
      PetscInt count;

      PetscCall(ReadRow(reader, a, b, t, reader->sample[s], &count));
      for (PetscInt k = 0; k < count; ++k)
        tally(context, reader->sample[s], &reader->row[k],
              EntryAt(sums, 0, t * reader->steps + reader->row[k].column.step));
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums.value, (int)(2 * sums.columns), MPIU_REAL, MPI_SUM,
                             reader->system->layout.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepBlocksExtract(StepBlocks *reader, Role a, Role b, PetscInt pair, PetscReal factor, Mat *block)
{
  const PetscInt t = pair / reader->steps, s = pair % reader->steps;
  PetscInt       count;
  size_t         most = (size_t)reader->nodes;
  CSR           *csr;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < reader->nodes; most += (size_t)count) PetscCall(ReadRow(reader, a, b, t, i++, &count));
  PetscCall(CSRCreate(reader->system->layout.comm, reader->nodes, reader->nodes, most, &csr));
  for (PetscInt i = 0; i < reader->nodes; ++i) {
    PetscReal diagonal = 0.0;

    PetscCall(ReadRow(reader, a, b, t, i, &count));
    for (PetscInt k = 0; k < count; ++k) {
      const StepEntry *entry = &reader->row[k];

      if (entry->column.step != s) continue;
      if (entry->column.node == reader->first_node + i) diagonal = entry->value;
      else CSRAdd(csr, entry->column.node, factor * entry->value);
    }
    CSRAdd(csr, reader->first_node + i, factor * diagonal);
    PetscCall(CSREndRow(csr));
  }
  PetscCall(CSRFinish(csr, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}
