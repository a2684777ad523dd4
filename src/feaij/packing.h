/* An element matrix in as few numbers as its structure allows. */
#ifndef SCHURC_FEAIJ_PACKING_H
#define SCHURC_FEAIJ_PACKING_H

#include "compat.h"

/* 0 for all the entries, by rows. Otherwise the matrix is symmetric, and is this many interleaved copies of a smaller
   one, as the mass matrix of a vector problem is; that one's lower triangle is stored, by rows. */
typedef unsigned char Packing;

/* Entries that differ from their mirror images only by rounding count as symmetric. */
Packing PackingChoose(PetscInt size, const PetscScalar matrix[]);

size_t PackedSize(Packing packing, PetscInt size);
void   Pack(Packing packing, PetscInt size, const PetscScalar matrix[], PetscScalar packed[]);
void   Unpack(Packing packing, PetscInt size, const PetscScalar packed[], PetscScalar matrix[]);

#endif
