/* Which unknowns are fixed, judged by the kinds of their rows. */
#include "pc_schurcomplex/kkt/blocks/blocks.h"

typedef struct {
  Blocks      *blocks;
  const Roles *roles;
  PetscBool    collocated; /* whether the control has the state's nodes */
  Boundary    *boundary;
} Search;

static RowKind KindOf(const Search *s, Role equation, PetscInt i)
{
  return (RowKind)s->blocks->kind[s->roles->row[equation]][i];
}

/* A role's i-th equation at its own node, by the unknowns' roles. */
static PetscErrorCode ReadEquation(const Search *s, Role equation, PetscInt i, PetscReal entries[ROLES])
{
  Chunk         *chunk = s->blocks->chunk;
  const PetscInt a     = s->roles->row[equation];

  PetscFunctionBegin;
  PetscCall(ChunkRead(chunk, a, i, 1));
  for (Role unknown = STATE; unknown < ROLES; ++unknown) {
    const PetscInt b = s->roles->column[unknown];

    if (b >= 0) ChunkMeasure(chunk, a, b, 0, 1);
    entries[unknown] = b >= 0 ? chunk->sizes[a][b].at_node[0] : 0.0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fixes the i-th unknowns of `size` roles. */
static PetscErrorCode AddNode(const Search *s, PetscInt i, PetscInt size, const Role members[])
{
  FixedNode node = {.size = size};

  PetscFunctionBegin;
  for (PetscInt e = 0; e < size; ++e) {
    PetscReal entries[ROLES];

    node.field[e]  = s->roles->column[members[e]];
    node.row[e]    = FieldPosition(s->blocks->layout, s->roles->row[members[e]], i);
    node.column[e] = FieldPosition(s->blocks->layout, node.field[e], i);
    PetscCall(ReadEquation(s, members[e], i, entries));
    for (PetscInt k = 0; k < size; ++k) {
      node.block[e][k]    = entries[members[k]];
      entries[members[k]] = 0.0;
    }
    if (KindOf(s, members[e], i) == ROW_COUPLED) s->boundary->trailing = PETSC_TRUE;
    if (!IsLocal(KindOf(s, members[e], i)) || entries[STATE] != 0.0 || entries[CONTROL] != 0.0 ||
        entries[ADJOINT] != 0.0)
      s->boundary->reaches_out = PETSC_TRUE;
  }
  PetscCall(BoundaryAppend(s->boundary, &node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a control the two equations are alike, and either may be the user's state equation. */
static PetscBool StateIsFixed(const Search *s, PetscInt i)
{
  return (PetscBool)(KindOf(s, ADJOINT, i) != ROW_COUPLED ||
                     (s->roles->row[CONTROL] < 0 && KindOf(s, STATE, i) != ROW_COUPLED));
}

/* The control there is fixed too: by its own equation, or because the state's Dirichlet row involves it. */
static PetscErrorCode AddFixedState(const Search *s, PetscInt i)
{
  PetscBool with_control = (PetscBool)(s->collocated && KindOf(s, CONTROL, i) != ROW_COUPLED);
  PetscReal entries[ROLES];

  PetscFunctionBegin;
  if (s->collocated && !with_control && IsLocal(KindOf(s, ADJOINT, i))) {
    PetscCall(ReadEquation(s, ADJOINT, i, entries));
    with_control = (PetscBool)(entries[CONTROL] != 0.0);
  }
  if (!with_control) s->boundary->control_differs = PETSC_TRUE;
  PetscCall(AddNode(s, i, with_control ? 3 : 2, (Role[]){STATE, ADJOINT, CONTROL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As at a bound that is active. A row within its node may still be the ordinary equation of a lumped mass. */
static PetscErrorCode AddIfFixedAlone(const Search *s, PetscInt i)
{
  PetscFunctionBegin;
  if (s->collocated && (StateIsFixed(s, i) || KindOf(s, CONTROL, i) == ROW_LOCAL)) PetscFunctionReturn(PETSC_SUCCESS);
  s->boundary->control_differs = PETSC_TRUE;
  PetscCall(AddNode(s, i, 1, (Role[]){CONTROL}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksFindBoundary(Blocks *blocks, const Roles *roles, Boundary *boundary)
{
  const Layout  *layout  = blocks->layout;
  const PetscInt control = roles->row[CONTROL];
  const Search   s = {blocks, roles, (PetscBool)(control >= 0 && layout->N[control] == layout->N[roles->row[STATE]]),
                      boundary};

  PetscFunctionBegin;
  *boundary = (Boundary){.control_differs = (PetscBool)!s.collocated};
  for (PetscInt i = 0, n = layout->n[roles->row[STATE]]; i < n; ++i)
    if (StateIsFixed(&s, i)) PetscCall(AddFixedState(&s, i));
  for (PetscInt i = 0, n = control < 0 ? 0 : layout->n[control]; i < n; ++i)
    if (KindOf(&s, CONTROL, i) != ROW_COUPLED) PetscCall(AddIfFixedAlone(&s, i));
  PetscCall(BoundaryFinish(layout, boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}
