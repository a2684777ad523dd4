/* The one view of the user's entries: some rows of a field, sorted into blocks by their columns' fields. It is the same
   whether the operator is one matrix or a nest of any depth. The layout has at most as many fields as there are roles.
 */
#ifndef SCHURC_READER_H
#define SCHURC_READER_H

#include "mat/halo.h"
#include "mat/rows.h"
#include "pc_schurcomplex/kkt/layout/nest.h"
#include "pc_schurcomplex/kkt/layout/roles.h"

#define CHUNK 64 /* rows of each field: so many of a 3-D problem still fit the second cache */

/* A leaf of the operator, open for reading. */
typedef struct {
  const Leaf *leaf;
  Mat         source;   /* its matrix, less any scaling view */
  Mat         aij;      /* or with rows on demand, if it is a block */
  char        name[48]; /* for messages */
  PetscReal   scale;
  PetscBool   is_block; /* whether it is one whole block, in the fields' own order */
  Rows        rows;
  size_t      entries; /* on this rank */
  PetscInt
      *row_of[ROLES]; /* its row for each local equation of a field, or -1; NULL for a block or the whole operator */
  PetscInt *label[2]; /* of its own columns, unless it is a block, and of its ghosts: see Label() */
} Piece;

typedef struct {
  const Layout *layout;
  Leaves        leaves;
  Piece        *pieces;              /* one for each leaf */
  Piece        *piece[ROLES][ROLES]; /* that has each block; or NULL */
  Halo          columns[ROLES]; /* each field's unknowns, with the ghosts that any block has in a field of that size */
  RowBuffer     buffer[ROLES];
} Reader;

/* Collective. A is laid out like layout->A. Raises an error on a block that is matrix-free, or not real. */
PetscErrorCode ReaderCreate(const Layout *layout, Mat A, Reader *reader);
PetscErrorCode ReaderDestroy(Reader *reader);

/* rows[b] gets `count` rows, at most CHUNK, of block (a, b), from the local equation `first` on and numbered from 0.
   Their columns are numbered as in reader->columns[b], and their values are still to be multiplied by ReaderScale().
   They last until other rows of field a are read. */
PetscErrorCode ReaderGetRows(Reader *reader, PetscInt a, PetscInt first, PetscInt count, RowBlock rows[ROLES]);

/* A bound on the rank's entries in block (a, b). */
size_t ReaderCountEntries(const Reader *reader, PetscInt a, PetscInt b);

/* The piece's row for local equation i of field a, among those that are loaded; or -1. */
static inline PetscInt PieceRow(const Layout *layout, const Piece *piece, PetscInt a, PetscInt i)
{
  return piece->is_block ? i - piece->rows.first : piece->row_of[a] ? piece->row_of[a][i] : FieldPosition(layout, a, i);
}

static inline PetscReal ReaderScale(const Reader *reader, PetscInt a, PetscInt b)
{
  return reader->piece[a][b] ? reader->piece[a][b]->scale : 0.0;
}

/* A column's field and its number there, in one integer. */
static inline PetscInt Label(PetscInt field, PetscInt index)
{
  return index << 2 | field;
}

static inline PetscInt LabelField(PetscInt label)
{
  return label & 3;
}

static inline PetscInt LabelIndex(PetscInt label)
{
  return label >> 2;
}

#endif
