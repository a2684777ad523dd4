/* Ranks the ways of giving roles to fields. The probes then decide. */
#include "pc_schurcomplex/recognize/survey.h"

PetscBool BlockIsExpected(PetscInt fields, Role row, Role column)
{
  static const char pattern[ROLES][ROLES] = {{1, 0, 1}, {0, 1, 1}, {1, 1, 0}};

  return (PetscBool)(fields == 2 || pattern[row][column]);
}

/* Near 0 for a stiffness matrix, whose rows sum to zero, and near 1 for a mass matrix. */
static PetscReal Imbalance(const Survey *survey, PetscInt a, PetscInt b)
{
  return survey->weight[a][b] > 0.0 ? survey->imbalance[a][b] / survey->weight[a][b] : 1.0;
}

/* Lower is likelier. In order of weight: zero blocks in the right places; K where the row sums vanish; and, between
   assignments that are about as likely, the conventional one. With gradients in it, R looks as much like K as K does.
 */
static PetscReal Score(const Survey *survey, const Fields *fields, const Roles *roles)
{
  const PetscInt *row = roles->row, *column = roles->column, N = fields->N[column[STATE]];
  const PetscReal observed   = survey->trace[row[STATE]][column[STATE]],
                  eliminated = survey->trace[row[ADJOINT]][column[ADJOINT]];
  PetscReal score = Imbalance(survey, row[ADJOINT], column[STATE]) + Imbalance(survey, row[STATE], column[ADJOINT]);

  for (Role a = STATE; a < ROLES; ++a) {
    if (row[a] != column[a]) score += fields->count == 2 ? 1e-3 : 0.05;
    if (a != CONTROL && (fields->N[row[a]] != N || fields->N[column[a]] != N)) score += 3.0;
    for (Role b = STATE; b < ROLES; ++b)
      if (row[a] >= 0 && column[b] >= 0 &&
          (survey->weight[row[a]][column[b]] > 0.0) != BlockIsExpected(fields->count, a, b))
        score += 10.0;
  }
  if (observed < 0.0) score += 1e-4;
  if (PetscAbsReal(observed) > PetscAbsReal(eliminated)) score += 1e-5;
  return score + 1e-6 * (PetscReal)column[STATE];
}

void SurveyRankRoles(const Survey *survey, const Fields *fields, const PetscInt wanted[ROLES], Ranking *ranking)
{
  static const PetscInt orders[8][ROLES] = {{0, -1, 1}, {1, -1, 0}, {0, 1, 2}, {0, 2, 1},
                                            {1, 0, 2},  {1, 2, 0},  {2, 0, 1}, {2, 1, 0}};
  const int             first = fields->count == 2 ? 0 : 2, end = fields->count == 2 ? 2 : 8;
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
      score = Score(survey, fields, &roles);
      for (++count; at > 0 && scores[at - 1] > score; --at) {
        scores[at] = scores[at - 1];
        ranked[at] = ranked[at - 1];
      }
      scores[at] = score;
      ranked[at] = roles;
    }
  ranking->count = count;
}
