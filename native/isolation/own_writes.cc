#include "isolation/own_writes.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utime.h>

#include <atomic>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <limits>
#include <map>
#include <mutex>
#include <set>

#include "common/interpose.h"
#include "isolation/children.h"

namespace ephpm {
namespace {

// At this many, the paths of requests that ended long ago are forgotten. If none did, new ones are not recorded.
constexpr size_t kMaxPaths = 100000;
constexpr double kLongAgoMs = 5000;

struct Record {
  size_t running = 0;
  double ended = 0;
};

std::atomic<bool> recording = false;
// Protects the next two.
std::mutex mutex;
std::map<std::string, Record> records;
double last_sweep = 0;
thread_local std::set<std::string> of_this_request;

double Now() {
  return std::chrono::duration<double, std::milli>(std::chrono::system_clock::now().time_since_epoch()).count();
}

// The file need not exist, and a link that is renamed or removed is itself the file.
std::string InRealFolder(const std::filesystem::path& path) {
  std::error_code error;
  const auto folder = std::filesystem::canonical(path.has_parent_path() ? path.parent_path() : ".", error);
  return error ? path : folder / path.filename();
}

bool MakeRoom() {
  const double now = Now();
  if (records.size() >= kMaxPaths && now - last_sweep > kLongAgoMs) {
    last_sweep = now;
    for (auto at = records.begin(); at != records.end();) {
      at = at->second.running == 0 && now - at->second.ended > kLongAgoMs ? records.erase(at) : std::next(at);
    }
  }
  return records.size() < kMaxPaths;
}

void End(const std::string& path) {
  Record& record = records[path];
  record = {record.running - 1, Now()};
}

}  // namespace

void RecordOwnWrites() { recording = true; }

void NoteOwnWrite(const char* path) {
  if (!recording || InForkedChild()) return;
  const std::string key = *path != '\0' ? InRealFolder(path) : "";
  const std::lock_guard lock(mutex);
  if (MakeRoom() && of_this_request.insert(key).second) records[key].running++;
}

void NoteCommandEnded() {
  if (!recording || of_this_request.erase("") == 0) return;
  const std::lock_guard lock(mutex);
  End("");
}

void EndOwnWrites() {
  if (!recording) return;
  const std::lock_guard lock(mutex);
  for (const std::string& path : of_this_request) End(path);
  of_this_request.clear();
}

double OwnWritesUntil(const std::string& path) {
  const std::lock_guard lock(mutex);
  const auto found = records.find(path);
  if (found == records.end()) return 0;
  return found->second.running > 0 ? std::numeric_limits<double>::infinity() : found->second.ended;
}

// filesystem.cc reports what is opened for writing, and children.cc the child processes.
extern "C" {
int Rename(const char* from, const char* to) EPHPM_REPLACES(rename);
int Linkat(int target_dir, const char* target, int dir, const char* path, int flags) EPHPM_REPLACES(linkat);
int Symlink(const char* target, const char* path) EPHPM_REPLACES(symlink);
int Unlink(const char* path) EPHPM_REPLACES(unlink);
int Chmod(const char* path, mode_t mode) EPHPM_REPLACES(chmod);
int Utime(const char* path, const utimbuf* times) EPHPM_REPLACES(utime);

int Rename(const char* from, const char* to) {
  NoteOwnWrite(from);
  NoteOwnWrite(to);
  return renameat(AT_FDCWD, from, AT_FDCWD, to);
}

// common/paths.cc makes this of PHP's link().
int Linkat(int target_dir, const char* target, int dir, const char* path, int flags) {
  static const auto libc_linkat = EPHPM_LIBC(linkat);
  if (dir == AT_FDCWD) NoteOwnWrite(path);
  return libc_linkat(target_dir, target, dir, path, flags);
}

int Symlink(const char* target, const char* path) {
  NoteOwnWrite(path);
  return symlinkat(target, AT_FDCWD, path);
}

int Unlink(const char* path) {
  NoteOwnWrite(path);
  return unlinkat(AT_FDCWD, path, 0);
}

int Chmod(const char* path, mode_t mode) {
  NoteOwnWrite(path);
  return fchmodat(AT_FDCWD, path, mode, 0);
}

int Utime(const char* path, const utimbuf* times) {
  static const auto libc_utime = EPHPM_LIBC(utime);
  NoteOwnWrite(path);
  return libc_utime(path, times);
}
}

}  // namespace ephpm
