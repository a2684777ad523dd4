#include "pc_schurcomplex/recognize/time_blocks.h"
#include "mat/csr.h"
#include "sys/hash.h"

#define SAMPLED_NODES 128 /* on a rank, in every step: at least this many, and at most about twice as many */

static PetscErrorCode LocateColumns(const StepBlocks *reader, const Piece *piece, StepColumn **columns)
{
  const char *fixed = reader->system->boundary.fixed_column;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(piece->columns.size, columns));
  for (PetscInt j = 0; j < piece->columns.owned; ++j) {
    const PetscInt position = piece->column_position[j], index = FieldIndex(&reader->system->fields, position);

    (*columns)[j] =
        (StepColumn){fixed && fixed[position] ? -1 : index / reader->nodes, reader->first_node + index % reader->nodes};
  }
  PetscCall(HaloSpread(&piece->columns, MPIU_2INT, *columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A hash picks the sample, since a stride could follow one line of a grid. */
PetscErrorCode StepBlocksCreate(const Blocks *blocks, const System *system, PetscInt steps, StepBlocks *reader)
{
  PetscFunctionBegin;
  *reader = (StepBlocks){.blocks     = blocks,
                         .system     = system,
                         .steps      = steps,
                         .nodes      = system->fields.n[0] / steps,
                         .first_node = system->fields.first[0] / steps};
  PetscCall(PetscCalloc2(reader->nodes + 1, &reader->sample, blocks->count, &reader->columns));
  for (PetscInt i = 0; i < reader->nodes; ++i)
    if (HashMix(1, (uint64_t)i) % (uint64_t)PetscMax(reader->nodes / SAMPLED_NODES, 1) == 0)
      reader->sample[reader->samples++] = i;
  for (PetscInt p = 0; p < blocks->count; ++p)
    PetscCall(LocateColumns(reader, &blocks->pieces[p], &reader->columns[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepBlocksDestroy(StepBlocks *reader)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; reader->columns && p < reader->blocks->count; ++p) PetscCall(PetscFree(reader->columns[p]));
  PetscCall(PetscFree2(reader->sample, reader->columns));
  PetscCall(PetscFree(reader->row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts in reader->row the nonzero entries that local node i of role a's step t has in role b's columns. */
static PetscErrorCode ReadRow(StepBlocks *reader, Role a, Role b, PetscInt t, PetscInt i, PetscInt *count)
{
  const System  *system   = reader->system;
  const PetscInt position = FieldPosition(&system->fields, system->roles.row[a], t * reader->nodes + i),
                 field    = system->roles.column[b];

  PetscFunctionBegin;
  *count = 0;
  if (system->boundary.fixed_row && system->boundary.fixed_row[position]) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt p = 0; p < reader->blocks->count; ++p) {
    const Piece   *piece = &reader->blocks->pieces[p];
    const PetscInt r     = piece->in_columns[field] ? PieceRow(&system->fields, piece, position) : -1;

    for (int part = 0; r >= 0 && part < piece->rows.blocks; ++part) {
      const RowBlock *block = &piece->rows.block[part];

      PetscCall(GrowArray(*count + block->start[r + 1] - block->start[r], &reader->capacity, &reader->row));
      for (PetscInt k = block->start[r]; k < block->start[r + 1]; ++k) {
        const PetscInt j = PieceColumn(piece, part, k);

        if (piece->field[j] == field && reader->columns[p][j].step >= 0 && block->value[k] != 0.0)
          reader->row[(*count)++] = (StepEntry){reader->columns[p][j], piece->scale * PetscRealPart(block->value[k])};
      }
    }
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
                             reader->system->fields.comm));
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
  PetscCall(CSRCreate(reader->system->fields.comm, reader->nodes, reader->nodes, most, &csr));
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
