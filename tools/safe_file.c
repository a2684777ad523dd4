#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>
#include "safe_file.h"

static bool ComplainOfErrno(const SafeFile *file, Verdict *verdict)
{
  return VerdictComplain(verdict, file->name, "cannot write the file: %s; choose another -output", strerror(errno));
}

/* A symbolic link stays one: the file behind it is replaced. */
static void FindDestination(SafeFile *file)
{
  char *resolved = realpath(file->name, NULL);

  snprintf(file->destination, sizeof(file->destination), "%s", resolved ? resolved : file->name);
  free(resolved);
}

bool SafeFileOpen(const char path[], SafeFile *file, Verdict *verdict)
{
  struct stat earlier;
  const bool  exists = stat(path, &earlier) == 0;

  file->name = path;
  if (exists && !S_ISREG(earlier.st_mode)) {
    return VerdictComplain(verdict, path, "this is a directory, pipe or device; name a regular file as -output");
  }
  if (exists && access(path, W_OK) != 0) return ComplainOfErrno(file, verdict);
  FindDestination(file);
  snprintf(file->draft, sizeof(file->draft), "%s.%ld.partial", file->destination, (long)getpid());
  file->stream = fopen(file->draft, "wbx");
  if (!file->stream) return ComplainOfErrno(file, verdict);
  if (exists) fchmod(fileno(file->stream), earlier.st_mode & 0777); /* where the file system has permissions */
  return true;
}

bool SafeFileCommit(SafeFile *file, Verdict *verdict)
{
  if (fflush(file->stream) != 0 || ferror(file->stream) || fsync(fileno(file->stream)) != 0) {
    ComplainOfErrno(file, verdict);
    SafeFileDiscard(file);
    return false;
  }
  if (fclose(file->stream) == 0 && rename(file->draft, file->destination) == 0) return true;
  ComplainOfErrno(file, verdict);
  remove(file->draft);
  return false;
}

void SafeFileDiscard(SafeFile *file)
{
  fclose(file->stream);
  remove(file->draft);
}
