/* The user's operator as blocks between fields, read in place however it is stored. */
#ifndef SCHURC_BLOCKS_H
#define SCHURC_BLOCKS_H

#include "mat/halo.h"
#include "mat/rows.h"
#include "pc_schurcomplex/system/fields.h"

/* An AIJ matrix that is some part of the operator: all of it, or a block of a nest. */
typedef struct {
  Mat            source; /* as the user has it, less any scaling view */
  Mat            aij;
  PetscReal      scale;
  Rows           rows;
  PetscInt      *row_position, *column_position; /* among the operator's local rows */
  PetscInt      *row_of[MOST_FIELDS]; /* its row for each local equation of a field, or -1; NULL if it has none */
  Halo           columns;
  unsigned char *field;                                         /* over `columns`: each one's field, */
  PetscInt      *index;                                         /* and its global number there */
  PetscBool      in_rows[MOST_FIELDS], in_columns[MOST_FIELDS]; /* on any rank */
} Piece;

/* No block lies in two pieces. */
typedef struct {
  const Fields *fields;
  PetscInt      count;
  Piece        *pieces;
  size_t        capacity;
  DM            dm;
} Blocks;

/* All collective. A is laid out like fields->A. */
PetscErrorCode BlocksCreate(const Fields *fields, Mat A, DM dm, Blocks *blocks);
PetscErrorCode BlocksDestroy(Blocks *blocks);

/* Creates y[a][b] = block (a, b) times x[b], for all a and b. */
PetscErrorCode BlocksMultiply(const Blocks *blocks, const Vec x[], Vec y[MOST_FIELDS][MOST_FIELDS]);

/* Which block to take, and how. */
typedef struct {
  PetscInt    row, column;   /* fields */
  PetscReal   factor;        /* to multiply it by */
  const char *fixed_rows;    /* by local row of the operator: the rows to leave out, */
  const char *fixed_columns; /* and the columns. Both or neither are NULL */
  PetscBool   square;        /* a fixed row then gets a typical diagonal; elements and near-null space come along */
} BlockRequest;

/* The user's own matrix where the request changes nothing, else a copy. */
PetscErrorCode BlocksExtract(const Blocks *blocks, const BlockRequest *request, Mat *block);

/* The piece's row at a local row of the operator, or -1. */
static inline PetscInt PieceRow(const Fields *fields, const Piece *piece, PetscInt position)
{
  const PetscInt *row_of = piece->row_of[fields->field[position]];

  return row_of ? row_of[FieldIndex(fields, position)] : -1;
}

/* Column k of a piece's row block b, as numbered in piece->columns. */
static inline PetscInt PieceColumn(const Piece *piece, int b, PetscInt k)
{
  return piece->rows.block[b].column[k] + (b ? piece->columns.owned : 0);
}

#endif
