/* Meshes of simplices: from meshes.py, or the unit square cut into right triangles. */
#include "simplex.h"

static PetscErrorCode ReadItems(FILE *file, size_t size, size_t count, void *items)
{
  PetscFunctionBeginUser;
  PetscCheck(fread(items, size, count, file) == count, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "The mesh is cut short");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeshAllocate(Mesh *mesh)
{
  const size_t entries = (size_t)mesh->nodes_per_cell * (size_t)mesh->cells;

  PetscFunctionBeginUser;
  PetscCall(
      PetscMalloc3(3 * (size_t)mesh->nodes, &mesh->xyz, mesh->free, &mesh->neighbours, entries, &mesh->cell_nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cells fill the rest of the file, so its length tells how many nodes each has. */
static PetscErrorCode CountCellNodes(FILE *file, Mesh *mesh)
{
  const long start = ftell(file), before = start + 24L * mesh->nodes + 4L * mesh->free;

  PetscFunctionBeginUser;
  PetscCheck(fseek(file, 0, SEEK_END) == 0, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "Cannot seek in the mesh");
  mesh->nodes_per_cell = (int)((ftell(file) - before) / (4L * mesh->cells));
  PetscCheck(fseek(file, start, SEEK_SET) == 0, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "Cannot seek in the mesh");
  PetscCheck(mesh->nodes_per_cell == mesh->dim + 1 || (mesh->dim == 3 && mesh->nodes_per_cell == 10), PETSC_COMM_SELF,
             PETSC_ERR_FILE_READ, "The mesh has neither linear cells nor quadratic tetrahedra");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The file holds the four sizes and the three arrays of a Mesh, in their order. */
PetscErrorCode MeshRead(const char path[], Mesh *mesh)
{
  FILE   *file;
  int32_t sizes[4];

  PetscFunctionBeginUser;
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "rb", &file));
  PetscCall(ReadItems(file, sizeof(int32_t), 4, sizes));
  *mesh = (Mesh){.dim = sizes[0], .nodes = sizes[1], .free = sizes[2], .cells = sizes[3]};
  PetscCheck((mesh->dim == 2 || mesh->dim == 3) && mesh->cells > 0, PETSC_COMM_SELF, PETSC_ERR_FILE_READ,
             "%s is not from meshes.py", path);
  PetscCall(CountCellNodes(file, mesh));
  PetscCall(MeshAllocate(mesh));
  PetscCall(ReadItems(file, sizeof(double), 3 * (size_t)mesh->nodes, mesh->xyz));
  PetscCall(ReadItems(file, sizeof(int32_t), (size_t)mesh->free, mesh->neighbours));
  PetscCall(ReadItems(file, sizeof(int32_t), (size_t)mesh->nodes_per_cell * (size_t)mesh->cells, mesh->cell_nodes));
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes run along y, one line after another; the fixed line x = 0 comes last. */
static int32_t SquareNode(PetscInt columns, PetscInt rows, PetscInt i, PetscInt j)
{
  return (int32_t)((i ? i - 1 : columns) * (rows + 1) + j);
}

PetscErrorCode MeshCreateSquare(PetscInt columns, PetscInt rows, Mesh *mesh)
{
  const int offsets[6][2] = {{0, 0}, {1, 0}, {1, 1}, {0, 0}, {1, 1}, {0, 1}};
  int32_t  *next;

  PetscFunctionBeginUser;
  PetscCheck(columns > 0 && rows > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-n and -aspect must be positive");
  *mesh = (Mesh){.dim            = 2,
                 .nodes          = (int32_t)((columns + 1) * (rows + 1)),
                 .free           = (int32_t)(columns * (rows + 1)),
                 .cells          = (int32_t)(2 * columns * rows),
                 .nodes_per_cell = 3};
  PetscCall(MeshAllocate(mesh));
  for (int32_t node = 0; node < mesh->free; node++) mesh->neighbours[node] = 7;
  next = mesh->cell_nodes;
  for (PetscInt i = 0; i <= columns; i++) {
    for (PetscInt j = 0; j <= rows; j++) {
      double *x = &mesh->xyz[3 * (size_t)SquareNode(columns, rows, i, j)];

      x[0] = (double)i / (double)columns;
      x[1] = (double)j / (double)rows;
      x[2] = 0;
      if (i == columns || j == rows) continue;
      for (int k = 0; k < 6; k++) *next++ = SquareNode(columns, rows, i + offsets[k][0], j + offsets[k][1]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshDestroy(Mesh *mesh)
{
  return PetscFree3(mesh->xyz, mesh->neighbours, mesh->cell_nodes);
}
