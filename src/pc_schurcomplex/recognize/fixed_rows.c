/* Which unknowns are fixed, judged by the kinds of their rows. */
#include "pc_schurcomplex/recognize/survey.h"

static RowKind KindOf(const Survey *survey, const Fields *fields, PetscInt field, PetscInt i)
{
  return (RowKind)survey->kind[FieldPosition(fields, field, i)];
}

/* The operator's entry in a local row and a local column. */
static PetscReal Entry(const Blocks *blocks, PetscInt row, PetscInt column)
{
  for (const Piece *piece = blocks->pieces; piece < blocks->pieces + blocks->count; ++piece) {
    const RowBlock *block = &piece->rows.block[0];
    const PetscInt  r     = PieceRow(blocks->fields, piece, row);

    if (r < 0) continue;
    for (PetscInt k = block->start[r]; k < block->start[r + 1]; ++k)
      if (piece->column_position[block->column[k]] == column) return piece->scale * PetscRealPart(block->value[k]);
  }
  return 0.0;
}

static PetscErrorCode AddNode(const Survey *survey, const Blocks *blocks, FixedNode *node, Boundary *boundary)
{
  for (PetscInt a = 0; a < node->size; ++a) {
    if (survey->kind[node->row[a]] == ROW_COUPLED) boundary->trailing = PETSC_TRUE;
    for (PetscInt b = 0; b < node->size; ++b) node->block[a][b] = Entry(blocks, node->row[a], node->column[b]);
  }
  return BoundaryAppend(boundary, node);
}

/* Without a control the two equations are alike, and either may be the user's state equation. */
static PetscBool StateIsFixed(const Survey *survey, const Fields *fields, const Roles *roles, PetscInt i)
{
  return (PetscBool)(KindOf(survey, fields, roles->row[ADJOINT], i) != ROW_COUPLED ||
                     (roles->row[CONTROL] < 0 && KindOf(survey, fields, roles->row[STATE], i) != ROW_COUPLED));
}

/* At a node with a fixed state: by its own equation, or because the state's Dirichlet row involves it. */
static PetscBool ControlIsFixed(const Survey *survey, const Blocks *blocks, const Roles *roles, PetscInt i)
{
  const Fields *fields = blocks->fields;

  if (KindOf(survey, fields, roles->row[CONTROL], i) != ROW_COUPLED) return PETSC_TRUE;
  return (PetscBool)(KindOf(survey, fields, roles->row[ADJOINT], i) == ROW_LOCAL &&
                     Entry(blocks, FieldPosition(fields, roles->row[ADJOINT], i),
                           FieldPosition(fields, roles->column[CONTROL], i)) != 0.0);
}

/* As at a bound that is active. A row within its node may still be the ordinary equation of a lumped mass. */
static PetscBool ControlIsFixedAlone(const Survey *survey, const Blocks *blocks, const Roles *roles,
                                     PetscBool collocated, PetscInt i)
{
  const Fields  *fields = blocks->fields;
  const PetscInt row    = FieldPosition(fields, roles->row[CONTROL], i);

  if (survey->kind[row] == ROW_COUPLED || !collocated) return (PetscBool)(survey->kind[row] != ROW_COUPLED);
  if (StateIsFixed(survey, fields, roles, i)) return PETSC_FALSE;
  return (PetscBool)(survey->kind[row] == ROW_PENALTY ||
                     (Entry(blocks, row, FieldPosition(fields, roles->column[ADJOINT], i)) == 0.0 &&
                      Entry(blocks, row, FieldPosition(fields, roles->column[STATE], i)) == 0.0));
}

PetscErrorCode SurveyFindBoundary(const Survey *survey, const Blocks *blocks, const Roles *roles, Boundary *boundary)
{
  const Fields   *fields     = blocks->fields;
  const PetscInt  control    = roles->row[CONTROL];
  const PetscBool collocated = (PetscBool)(control >= 0 && fields->N[control] == fields->N[roles->row[STATE]]);

  PetscFunctionBegin;
  *boundary = (Boundary){.control_differs = (PetscBool)!collocated};
  for (PetscInt i = 0; i < fields->n[roles->row[STATE]]; ++i) {
    FixedNode node;

    if (!StateIsFixed(survey, fields, roles, i)) continue;
    node = (FixedNode){0};
    NodeAddUnknown(fields, roles, STATE, i, &node);
    NodeAddUnknown(fields, roles, ADJOINT, i, &node);
    if (collocated && ControlIsFixed(survey, blocks, roles, i)) NodeAddUnknown(fields, roles, CONTROL, i, &node);
    else boundary->control_differs = PETSC_TRUE;
    PetscCall(AddNode(survey, blocks, &node, boundary));
  }
  for (PetscInt i = 0; control >= 0 && i < fields->n[control]; ++i) {
    FixedNode node;

    if (!ControlIsFixedAlone(survey, blocks, roles, collocated, i)) continue;
    boundary->control_differs = PETSC_TRUE;
    node                      = (FixedNode){0};
    NodeAddUnknown(fields, roles, CONTROL, i, &node);
    PetscCall(AddNode(survey, blocks, &node, boundary));
  }
  PetscCall(BoundaryFinish(fields, boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}
