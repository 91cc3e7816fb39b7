#include "kv/janitor.h"

#include <csignal>
#include <cstdio>
#include <thread>

#include "kv/files.h"
#include "kv/reclaim.h"

namespace ephpm::kv {
namespace {

constexpr std::chrono::milliseconds kLookEvery{250};
// LMDB's lock is not fair, and other writers must get their turn.
constexpr std::chrono::microseconds kPause{100};
constexpr time_t kCheckpointEverySeconds = 300;

void Tend(Store& store) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
  pthread_setname_np(pthread_self(), "kv-janitor");
  Store::Reader reader(store);
  std::string last_fault;
  for (time_t checkpoint_due = 0; !store.IsStale(); std::this_thread::sleep_for(kLookEvery)) {
    try {
      if (store.place().is_durable && time(nullptr) >= checkpoint_due) {
        checkpoint_due = time(nullptr) + kCheckpointEverySeconds;
        // By the file's age, because other processes write it too, and this one may have just replaced one.
        const time_t due = StatusOf(store.place().dir + kCheckpointFile).st_mtime + kCheckpointEverySeconds;
        if (due > time(nullptr)) {
          checkpoint_due = std::min(checkpoint_due, due);
        } else {
          store.Checkpoint();
        }
      }
      const auto until = std::chrono::steady_clock::now() + kLookEvery * 4;
      while (std::chrono::steady_clock::now() < until && reader.Read(HasWaste) && store.Sweep())
        std::this_thread::sleep_for(kPause);
    } catch (const std::exception& error) {
      if (std::exchange(last_fault, error.what()) != error.what()) fprintf(stderr, "ephpm: %s\n", error.what());
    }
  }
}

}  // namespace

void StartJanitor(Store& store) {
  std::call_once(store.janitor_flag(), [&store] { std::thread(Tend, std::ref(store)).detach(); });
}

}  // namespace ephpm::kv
