// From PHP 8.3 on, proc_open() calls posix_spawn. Its child gets what children.cc describes.
#include "isolation/spawn.h"

#include <algorithm>
#include <cstdio>
#include <string>

#include "common/blocking_output.h"
#include "common/current_call.h"
#include "common/interpose.h"
#include "common/working_directory.h"
#include "isolation/environment.h"
#include "isolation/filesystem.h"
#include "isolation/own_writes.h"
#include "isolation/process_group.h"
#include "isolation/starting_children.h"

namespace ephpm {
namespace {

int CloseOthers(posix_spawn_file_actions_t* actions) {
  int next = kFirstPrivateFd;
  for (const int kept : DescriptorsForChild()) {
    for (; next < kept; next++) {
      if (const int error = posix_spawn_file_actions_addclose(actions, next)) return error;
    }
    next = kept + 1;
  }
  const int error = posix_spawn_file_actions_addclosefrom_np(actions, next);
  // There is no descriptor that high.
  return error == EBADF ? 0 : error;
}

// posix_spawn cannot set a umask, and a shell can.
std::vector<std::string> ThroughShell(mode_t mask, const char* path, char* const arguments[]) {
  char script[32];
  snprintf(script, sizeof script, "umask %03o; exec \"$@\"", mask);
  std::vector<std::string> words = {"sh", "-c", script, "sh", path};
  for (char* const* argument = arguments + 1; *argument != nullptr; argument++) words.emplace_back(*argument);
  return words;
}

int SpawnWithUmask(pid_t* pid, const char* path, const posix_spawn_file_actions_t* actions,
                   const posix_spawnattr_t* attributes, char* const arguments[], char* const variables[]) {
  static const auto libc_spawn = EPHPM_LIBC(posix_spawn);
  const auto mask = UmaskForChild();
  if (!mask) return libc_spawn(pid, path, actions, attributes, arguments, variables);
  std::vector<std::string> words = ThroughShell(*mask, path, arguments);
  std::vector<char*> pointers(words.size() + 1);
  std::transform(words.begin(), words.end(), pointers.begin(), [](std::string& word) { return word.data(); });
  return libc_spawn(pid, "/bin/sh", actions, attributes, pointers.data(), variables);
}

int SpawnFirstOf(const std::vector<std::string>& paths, pid_t* pid, posix_spawn_file_actions_t* actions,
                 char* const arguments[], char* const variables[]) {
  if (const int error = CloseOthers(actions)) return error;
  NoteOwnWrite("");
  MakeOutputBlocking();
  const StartingChild starting;
  const ProcessGroup group;
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setpgroup(&attributes, group.id());
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);

  EnvironmentBlock own;
  int result = ENOENT;
  for (const std::string& path : paths) {
    const int error = SpawnWithUmask(pid, path.c_str(), actions, &attributes, arguments,
                                     variables != nullptr ? variables : own.get());
    // As execvp does: a program that may not be run is reported only if there is no other.
    if (error == ENOENT || error == ENOTDIR) {
      if (paths.size() == 1) result = error;
      continue;
    }
    result = error;
    if (error != EACCES) break;
  }
  posix_spawnattr_destroy(&attributes);
  if (result != 0) NoteCommandEnded();
  return result;
}

// libc would search the process's PATH, and not the request's.
std::vector<std::string> PlacesOf(const std::string& program) {
  if (program.empty() || program.find('/') != std::string::npos) return {program};
  const char* variable = getenv("PATH");
  const std::string folders = variable != nullptr ? variable : "/bin:/usr/bin";
  std::vector<std::string> places;
  for (size_t start = 0; start <= folders.size();) {
    const size_t end = std::min(folders.find(':', start), folders.size());
    const std::string place = (end == start ? "." : folders.substr(start, end - start)) + "/" + program;
    // A relative one starts at the child's folder.
    if (place[0] != '/' || access(place.c_str(), F_OK) == 0 || errno == EACCES) places.push_back(place);
    start = end + 1;
  }
  return places;
}

int SpawnForProcOpen(const std::vector<std::string>& paths, pid_t* pid, const posix_spawn_file_actions_t* actions,
                     char* const arguments[], char* const variables[]) {
  // proc_open made the actions for this one call.
  return SpawnFirstOf(paths, pid, const_cast<posix_spawn_file_actions_t*>(actions), arguments,
                      variables == environ ? nullptr : variables);
}

}  // namespace

// From its argument, since PHP leaves a descriptor alone that has the right number already.
std::vector<int> DescriptorsForChild() {
  std::vector<int> descriptors;
  zend_execute_data* frame = CurrentCallOf("proc_open");
  if (frame == nullptr) return descriptors;
  zend_ulong number = 0;
  ZEND_HASH_FOREACH_NUM_KEY(Z_ARRVAL_P(ZEND_CALL_ARG(frame, 2)), number) {
    if (static_cast<int>(number) >= kFirstPrivateFd) descriptors.push_back(static_cast<int>(number));
  }
  ZEND_HASH_FOREACH_END();
  std::sort(descriptors.begin(), descriptors.end());
  return descriptors;
}

int Spawn(pid_t* pid, const char* path, posix_spawn_file_actions_t* actions, char* const arguments[]) {
  return SpawnFirstOf({path}, pid, actions, arguments, nullptr);
}

extern "C" {
int InitActions(posix_spawn_file_actions_t* actions) EPHPM_REPLACES(posix_spawn_file_actions_init);
int PosixSpawn(pid_t* pid, const char* path, const posix_spawn_file_actions_t* actions,
               const posix_spawnattr_t* attributes, char* const arguments[], char* const variables[])
    EPHPM_REPLACES(posix_spawn);
int PosixSpawnp(pid_t* pid, const char* program, const posix_spawn_file_actions_t* actions,
                const posix_spawnattr_t* attributes, char* const arguments[], char* const variables[])
    EPHPM_REPLACES(posix_spawnp);

// It must come before proc_open's own $cwd, which may be relative.
int InitActions(posix_spawn_file_actions_t* actions) {
  static const auto libc_init = EPHPM_LIBC(posix_spawn_file_actions_init);
  const int error = libc_init(actions);
  char folder[MAXPATHLEN];
  if (error != 0 || tsrm_get_ls_cache() == nullptr || IsInScriptsDirectory() ||
      virtual_getcwd(folder, sizeof folder) == nullptr)
    return error;
  return posix_spawn_file_actions_addchdir_np(actions, folder);
}

int PosixSpawn(pid_t* pid, const char* path, const posix_spawn_file_actions_t* actions,
               const posix_spawnattr_t* attributes, char* const arguments[], char* const variables[]) {
  static const auto libc_spawn = EPHPM_LIBC(posix_spawn);
  if (CurrentCallOf("proc_open") == nullptr) return libc_spawn(pid, path, actions, attributes, arguments, variables);
  return SpawnForProcOpen({path}, pid, actions, arguments, variables);
}

int PosixSpawnp(pid_t* pid, const char* program, const posix_spawn_file_actions_t* actions,
                const posix_spawnattr_t* attributes, char* const arguments[], char* const variables[]) {
  static const auto libc_spawnp = EPHPM_LIBC(posix_spawnp);
  if (CurrentCallOf("proc_open") == nullptr)
    return libc_spawnp(pid, program, actions, attributes, arguments, variables);
  return SpawnForProcOpen(PlacesOf(program), pid, actions, arguments, variables);
}
}

}  // namespace ephpm
