#include "cli/extensions.h"

#include <cstdio>
#include <cstdlib>

#include "bridge/modules.h"
#include "functions/functions.h"
#include "functions/host.h"

namespace ephpm {
namespace {

[[noreturn]] void Refuse(const std::string& message) {
  fprintf(stderr, "%s\n", message.c_str());
  _exit(2);
}

}  // namespace

void StartCliExtension(int module_number) {
  RegisterCommonFunctions(module_number);
  if (getenv("_EPHPM_EXTENSIONS") == nullptr) return;
  const wire::HostReply manifest = host::Call("!manifest", {});
  if (manifest.outcome != wire::kResult) Refuse(manifest.bytes);
  bridge::DeclareModules(manifest.bytes, Refuse, StopHelper);
}

}  // namespace ephpm
