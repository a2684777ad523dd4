/* An element matrix in as few numbers as its structure allows. */
#ifndef SCHURC_FEAIJ_PACKING_H
#define SCHURC_FEAIJ_PACKING_H

#include "compat.h"

/* 0 for all the entries, by rows. Otherwise the matrix is symmetric, and is one to three interleaved copies of a
   smaller one, as the mass matrix of a vector problem is. That one's lower triangle is stored, by rows; or only its
   first two entries, if it has one value on the diagonal and one off it, as the mass matrix of a linear simplex has. */
typedef unsigned char Packing;

/* Entries that differ only by rounding count as equal. */
Packing PackingChoose(PetscInt size, const PetscScalar matrix[]);

size_t PackedSize(Packing packing, PetscInt size);
void   Pack(Packing packing, PetscInt size, const PetscScalar matrix[], PetscScalar packed[]);
void   Unpack(Packing packing, PetscInt size, const PetscScalar packed[], PetscScalar matrix[]);

#endif
