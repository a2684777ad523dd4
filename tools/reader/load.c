/* Brings a file into memory. zlib passes a file through as it is unless it is gzipped. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <zlib.h>
#include "formats.h"

static bool CheckRead(gzFile file, ReadError *error)
{
  int         code;
  const char *message = gzerror(file, &code), *after_path = strrchr(message, ':');

  ReadCheck(code != Z_ERRNO, error, 0, "cannot read the file: %s", strerror(errno));
  ReadCheck(code == Z_OK, error, 0, "the file cannot be unpacked (%s); copy or compress it again",
            after_path ? after_path + 2 : message);
  return true;
}

/* The buffer doubles whenever it fills. A file that is not compressed fits in the first. Each read is checked, since
   zlib 1.3.2 forgets at the next one that the file was cut short. */
static bool ReadToEnd(gzFile file, size_t capacity, unsigned char **bytes, size_t *size, ReadError *error)
{
  for (;; capacity *= 2) {
    unsigned char *larger = realloc(*bytes, capacity);

    ReadCheck(larger, error, 0, "there is no memory for %zu bytes of it", capacity);
    *bytes = larger;
    *size += gzfread(larger + *size, 1, capacity - *size, file);
    if (!CheckRead(file, error)) return false;
    if (*size < capacity) return true;
  }
}

static bool CheckWhole(gzFile file, size_t size, size_t size_on_disk, ReadError *error)
{
  ReadCheck(!gzdirect(file) || size == size_on_disk, error, 0, "%zu bytes were read, not %zu; is it being written?",
            size, size_on_disk);
  return true;
}

bool FileLoad(const char path[], unsigned char **bytes, size_t *size, ReadError *error)
{
  struct stat status;

  *bytes = NULL;
  *size  = 0;
  ReadCheck(stat(path, &status) == 0, error, 0, "cannot open the file: %s", strerror(errno));
  ReadCheck(S_ISREG(status.st_mode), error, 0, "this is a directory, pipe or device; name a regular file");

  const size_t size_on_disk = (size_t)status.st_size;
  gzFile       file         = gzopen(path, "rb");
  ReadCheck(file, error, 0, "cannot open the file: %s", strerror(errno));
  const bool sound =
      ReadToEnd(file, size_on_disk + 1, bytes, size, error) && CheckWhole(file, *size, size_on_disk, error);
  gzclose(file);
  return sound;
}
