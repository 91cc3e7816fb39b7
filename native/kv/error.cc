#include "kv/error.h"

#include <lmdb.h>

#include <cerrno>

namespace ephpm::kv {

void Check(int code, const char* doing) {
  if (code == MDB_MAP_FULL || code == MDB_TXN_FULL) throw OutOfPages();
  if (code != 0) throw Error(std::string("cannot ") + doing + ": " + mdb_strerror(code));
}

void FailWithErrno(const std::string& doing) { throw Error("cannot " + doing + ": " + mdb_strerror(errno)); }

}  // namespace ephpm::kv
