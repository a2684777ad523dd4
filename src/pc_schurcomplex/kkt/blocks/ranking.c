#include "pc_schurcomplex/kkt/blocks/ranking.h"

#define MOST_RIVALS 3   /* assignments of roles that are tried, since each costs a pass over the matrix */
#define CLEAR_LEAD  0.5 /* in score: half the difference between a stiffness and a mass matrix */

/* What a score adds to the imbalances, which are at most 1 each. Each term outweighs all those below it. */
#define UNEQUAL_SIZES        3.0    /* of the state and the adjoint */
#define ONE_MASS             (-1.0) /* in all the blocks that have V in the paper's form */
#define SWAPPED_EQUATION     0.05   /* for each that is not in its unknown's place */
#define SWAPPED_OF_TWO       1e-3   /* the same without a control, where that is common */
#define NEGATIVE_OBSERVATION 1e-4
#define PHI_ABOVE_ONE        1e-5 /* which the exchanged roles would make small */
#define LATER_STATE          1e-6 /* for each field before it */

PetscBool BlockIsExpected(PetscInt fields, Role row, Role column)
{
  static const char pattern[ROLES][ROLES] = {{1, 0, 1}, {0, 1, 1}, {1, 1, 0}};

  return (PetscBool)(fields == 2 || pattern[row][column]);
}

/* Near 0 for a stiffness matrix, whose rows sum to zero, and near 1 for a mass matrix. */
static PetscReal Imbalance(const Blocks *blocks, PetscInt a, PetscInt b)
{
  return blocks->block[a][b].sums.weight > 0.0 ? blocks->block[a][b].sums.imbalance / blocks->block[a][b].sums.weight
                                               : 1.0;
}

PetscBool HasOneMass(const Blocks *blocks, const Roles *roles)
{
  const PetscInt *row = roles->row, *column = roles->column;
  const Block    *V = &blocks->block[row[STATE]][column[STATE]];

  return (PetscBool)(AreMultiples(V, &blocks->block[row[ADJOINT]][column[CONTROL]]) &&
                     AreMultiples(V, &blocks->block[row[CONTROL]][column[ADJOINT]]) &&
                     AreMultiples(V, &blocks->block[row[CONTROL]][column[CONTROL]]));
}

/* Lower is likelier. In order of weight: zero blocks in the right places; one V in all the others; K
   where the row sums vanish; and, between assignments that are about as likely, the conventional one. With gradients in
   it, R looks as much like K as K does. */
static PetscReal Score(const Blocks *blocks, const Roles *roles)
{
  const PetscInt *row = roles->row, *column = roles->column, N = blocks->layout->N[column[STATE]];
  const PetscReal observed   = blocks->block[row[STATE]][column[STATE]].sums.trace,
                  eliminated = blocks->block[row[ADJOINT]][column[ADJOINT]].sums.trace;
  PetscReal score = Imbalance(blocks, row[ADJOINT], column[STATE]) + Imbalance(blocks, row[STATE], column[ADJOINT]);

  for (Role a = STATE; a < ROLES; ++a) {
    if (row[a] != column[a]) score += blocks->layout->count == 2 ? SWAPPED_OF_TWO : SWAPPED_EQUATION;
    if (a != CONTROL && (blocks->layout->N[row[a]] != N || blocks->layout->N[column[a]] != N)) score += UNEQUAL_SIZES;
    for (Role b = STATE; b < ROLES; ++b)
      if (row[a] >= 0 && column[b] >= 0 &&
          (blocks->block[row[a]][column[b]].sums.weight > 0.0) != BlockIsExpected(blocks->layout->count, a, b))
        score += MISPLACED_BLOCK;
  }
  if (row[CONTROL] >= 0 && HasOneMass(blocks, roles)) score += ONE_MASS;
  if (observed < 0.0) score += NEGATIVE_OBSERVATION;
  if (PetscAbsReal(observed) > PetscAbsReal(eliminated)) score += PHI_ABOVE_ONE;
  return score + LATER_STATE * (PetscReal)column[STATE];
}

void RankRoles(const Blocks *blocks, const PetscInt wanted[ROLES], Ranking *ranking)
{
  static const PetscInt orders[8][ROLES] = {{0, -1, 1}, {1, -1, 0}, {0, 1, 2}, {0, 2, 1},
                                            {1, 0, 2},  {1, 2, 0},  {2, 0, 1}, {2, 1, 0}};
  const int             first = blocks->layout->count == 2 ? 0 : 2, end = blocks->layout->count == 2 ? 2 : 8;
  PetscReal            *scores = ranking->score;
  Roles                *ranked = ranking->roles;
  PetscInt              count  = 0;

  for (int c = first; c < end; ++c)
    for (int r = first; r < end; ++r) {
      Roles     roles;
      PetscBool allowed = PETSC_TRUE;
      PetscInt  at      = count;
      PetscReal score;

      for (Role a = STATE; a < ROLES; ++a) {
        roles.column[a] = orders[c][a];
        roles.row[a]    = orders[r][a];
        if (wanted[a] != PETSC_DECIDE && wanted[a] != orders[c][a]) allowed = PETSC_FALSE;
      }
      if (!allowed) continue;
      score = Score(blocks, &roles);
      for (++count; at > 0 && scores[at - 1] > score; --at) {
        scores[at] = scores[at - 1];
        ranked[at] = ranked[at - 1];
      }
      scores[at] = score;
      ranked[at] = roles;
    }
  ranking->count  = count;
  ranking->rivals = 0;
  while (ranking->rivals < PetscMin(count, MOST_RIVALS) && scores[ranking->rivals] < scores[0] + CLEAR_LEAD)
    ++ranking->rivals;
}
