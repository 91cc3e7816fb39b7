#include "kv/recovery.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <filesystem>

#include "kv/files.h"
#include "kv/folder.h"
#include "kv/tables.h"

namespace ephpm::kv {
namespace {

std::string IdentityOf(const std::string& dir) {
  const struct stat status = StatusOf(dir + kDataFile);
  return ReadShortFile("/proc/sys/kernel/random/boot_id").value_or("") + std::to_string(status.st_ino) + ' ' +
         std::to_string(status.st_size) + '\n';
}

// LMDB's own codes are negative, and mean damage. Returns an errno, which does not, or 0 on success.
int CopyIfWhole(const std::string& path, int copy) {
  MDB_env* env = nullptr;
  MDB_txn* txn = nullptr;
  if (const int code = mdb_env_create(&env)) return code;
  mdb_env_set_maxdbs(env, kTableCount);
  if (const int code = mdb_env_open(env, path.c_str(), MDB_NOSUBDIR | MDB_RDONLY | MDB_NOLOCK | MDB_NOTLS, 0))
    return code == ENOMEM || code == EACCES || code == EMFILE ? code : MDB_CORRUPTED;
  try {
    Check(mdb_txn_begin(env, nullptr, MDB_RDONLY, &txn));
    const Schema schema = Schema::Open(txn, /*may_create=*/false, /*keeps_digest=*/true);
    if (!Tables(txn, schema).AreWhole()) return MDB_CORRUPTED;
  } catch (const Error&) {
    return MDB_CORRUPTED;
  }
  // The digest does not cover the list of free pages, and the copy has none.
  return mdb_env_copyfd2(env, copy, MDB_CP_COMPACT);
}

// In a child, because LMDB trusts its pages, and crashes on torn ones.
bool Rewrite(const std::string& path) {
  const UniqueFd draft = OpenFile(DraftOf(path), O_WRONLY | O_CREAT | O_TRUNC);
  std::array<int, 2> ends = {};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) FailWithErrno("check " + path);
  const UniqueFd verdict(ends[0]);
  UniqueFd childs_end(ends[1]);
  const auto report = [&childs_end](int code) { _exit(write(childs_end.get(), &code, sizeof code) > 0 ? 0 : 1); };
  const pid_t child = fork();
  if (child < 0) FailWithErrno("check " + path);
  if (child == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    static const auto* const report_crash = &report;
    for (const int fault : {SIGSEGV, SIGBUS, SIGABRT, SIGFPE})
      signal(fault, [](int /*signal*/) { (*report_crash)(MDB_CORRUPTED); });
    report(CopyIfWhole(path, draft.get()));
  }
  childs_end = UniqueFd();
  // A child that was killed has proved nothing.
  int code = EINTR;
  while (read(verdict.get(), &code, sizeof code) < 0 && errno == EINTR) continue;
  while (waitpid(child, nullptr, 0) < 0 && errno == EINTR) continue;
  if (code == 0) PutInPlace(draft, path);
  unlink(DraftOf(path).c_str());
  if (code > 0) Check(code, ("check and rewrite " + path).c_str());
  return code == 0;
}

void RestoreCheckpoint(const std::string& dir) {
  const std::string path = dir + kDataFile;
  std::error_code error;
  std::filesystem::copy_file(dir + kCheckpointFile, DraftOf(path), std::filesystem::copy_options::overwrite_existing,
                             error);
  Check(error.value(), ("restore " + path).c_str());
  PutInPlace(OpenFile(DraftOf(path), O_WRONLY), path);
}

}  // namespace

void WriteCopy(MDB_env* env, const std::string& path) {
  const UniqueFd draft = OpenFile(DraftOf(path), O_WRONLY | O_CREAT | O_TRUNC);
  const int code = mdb_env_copyfd2(env, draft.get(), MDB_CP_COMPACT);
  if (code != 0) unlink(DraftOf(path).c_str());
  Check(code, ("write " + path).c_str());
  PutInPlace(draft, path);
}

bool Recover(const std::string& dir) {
  const std::string path = dir + kDataFile;
  if (Exists(path)) {
    if (ReadShortFile(dir + kBootFile) == IdentityOf(dir)) return false;
    if (Rewrite(path)) return true;
    if (rename(path.c_str(), (dir + kDamagedFile).c_str()) != 0) FailWithErrno("set aside " + path);
  }
  if (!Exists(dir + kCheckpointFile)) return false;
  RestoreCheckpoint(dir);
  if (Rewrite(path)) return true;
  unlink(path.c_str());
  throw Error("the KV store in " + dir + " is damaged, and so is its checkpoint. Move the folder away to start anew");
}

void MarkAsChecked(const std::string& dir) {
  const std::string identity = IdentityOf(dir);
  if (ReadShortFile(dir + kBootFile) != identity) WriteShortFile(dir + kBootFile, identity);
}

}  // namespace ephpm::kv
