// The engine as JavaScript sees it. src/engine/addon.ts declares these functions.
#include <napi.h>

#include <memory>
#include <stdexcept>
#include <unordered_map>
#include <vector>

#include "binding/inspection.h"
#include "common/spin.h"
#include "isolation/own_writes.h"
#include "kv/janitor.h"
#include "pool/host_calls.h"
#include "pool/pool.h"
#include "sapi/classic.h"
#include "sapi/opcache.h"
#include "sapi/runtime.h"
#include "sapi/worker.h"

namespace ephpm {
namespace {

// Lives as long as the process, because PHP does. Only the event loop touches it.
class Engine {
 public:
  Engine(const Napi::Function& on_events, const Napi::Buffer<char>& blocks, const Napi::Buffer<char>& events)
      : wake_(Wake::New(on_events.Env(), on_events, "ephpm", 0, 1, this)),
        block_memory_(Napi::Persistent(blocks)),
        event_memory_(Napi::Persistent(events)),
        event_data_(events.Data()),
        event_size_(events.Length()),
        blocks_(blocks.Data(), blocks.Length()),
        outbox_([this] { wake_.NonBlockingCall(); }, blocks_) {}

  void KeepProcessAlive(Napi::Env env, bool keep) { keep ? wake_.Ref(env) : wake_.Unref(env); }
  BlockStore& blocks() { return blocks_; }
  Outbox& outbox() { return outbox_; }

  uint32_t AddPool(size_t size, Pool::ThreadBody body) {
    const auto id = static_cast<uint32_t>(pools_.size());
    pools_.push_back(std::make_unique<Pool>(id, size, outbox_, std::move(body)));
    return id;
  }

  Pool& pool(uint32_t id) { return *pools_.at(id); }
  const std::vector<std::unique_ptr<Pool>>& pools() const { return pools_; }

  void Submit(std::string_view packed) {
    while (!packed.empty()) {
      std::shared_ptr<Job> job = Job::Unpack(&packed);
      pool(job->pool()).Enqueue(job);
      jobs_[job->id()] = job;
    }
    for (const auto& pool : pools_) pool->Dispatch();
  }

  // Null once the job has finished.
  std::shared_ptr<Job> FindJob(uint32_t id) {
    const auto found = jobs_.find(id);
    return found == jobs_.end() ? nullptr : found->second.lock();
  }

  // The size of the events, which are in the memory given for them, or a buffer with those that do not fit.
  Napi::Value TakeEvents(Napi::Env env) {
    outbox_.Take(&batch_);
    for (const uint32_t id : batch_.finished_jobs) jobs_.erase(id);
    const std::string& events = batch_.events;
    if (events.size() > event_size_) return Napi::Buffer<char>::Copy(env, events.data(), events.size());
    events.copy(event_data_, events.size());
    return Napi::Number::New(env, static_cast<double>(events.size()));
  }

 private:
  static void Deliver(Napi::Env env, Napi::Function on_events, Engine* /*engine*/, void* /*data*/) {
    if (env != nullptr) on_events.Call({});
  }
  using Wake = Napi::TypedThreadSafeFunction<Engine, void, Deliver>;

  Wake wake_;
  Napi::Reference<Napi::Buffer<char>> block_memory_;
  Napi::Reference<Napi::Buffer<char>> event_memory_;
  char* const event_data_;
  const size_t event_size_;
  BlockStore blocks_;
  Outbox outbox_;
  Outbox::Batch batch_;
  std::vector<std::unique_ptr<Pool>> pools_;
  std::unordered_map<uint32_t, std::weak_ptr<Job>> jobs_;
};

Engine* instance = nullptr;

Engine& TheEngine() {
  if (instance == nullptr) throw std::logic_error("PHP has not been started");
  return *instance;
}

uint32_t Uint(const Napi::Value& value) { return value.As<Napi::Number>().Uint32Value(); }
std::string Text(const Napi::Value& value) { return value.As<Napi::String>().Utf8Value(); }

std::string Bytes(const Napi::Value& value) {
  const auto buffer = value.As<Napi::Buffer<char>>();
  return {buffer.Data(), buffer.Length()};
}

Variables ToVariables(const Napi::Value& value) {
  const auto object = value.As<Napi::Object>();
  const Napi::Array names = object.GetPropertyNames();
  Variables variables;
  for (uint32_t i = 0; i < names.Length(); i++) variables[Text(names.Get(i))] = Text(object.Get(names.Get(i)));
  return variables;
}

// Milliseconds, with 0 for no limit.
Activity::Clock::duration Limit(const Napi::Value& value) {
  return Uint(value) == 0 ? Activity::Clock::duration::max() : std::chrono::milliseconds(Uint(value));
}

double Milliseconds(Activity::Clock::duration time) { return std::chrono::duration<double, std::milli>(time).count(); }

void Preload(const Napi::CallbackInfo& info) { PreloadExtensions(Text(info[0])); }

// Returns the message of a name clash, if there is one.
Napi::Value Start(const Napi::CallbackInfo& info) {
  if (instance != nullptr) throw std::logic_error("PHP can be started only once in a process");
  const auto options = info[0].As<Napi::Object>();
  ScoreboardLine::Share(options.Get("scoreboardFd").As<Napi::Number>().Int32Value());
  instance = new Engine(info[1].As<Napi::Function>(), options.Get("blockMemory").As<Napi::Buffer<char>>(),
                        options.Get("eventMemory").As<Napi::Buffer<char>>());
  try {
    StartRuntime({Text(options.Get("iniFile")), Text(options.Get("iniOverrides")), Text(options.Get("bodyLimit")),
                  Text(options.Get("extensionDir")), Text(options.Get("phpBinary")), ToVariables(options.Get("env")),
                  Bytes(options.Get("manifest")), static_cast<Observing>(Uint(options.Get("observing"))),
                  options.Get("startupLogFd").As<Napi::Number>().Int32Value()},
                 instance->outbox());
  } catch (const NameClash& clash) {
    return Napi::String::New(info.Env(), clash.what());
  }
  return info.Env().Undefined();
}

void KeepProcessAlive(const Napi::CallbackInfo& info) {
  TheEngine().KeepProcessAlive(info.Env(), info[0].As<Napi::Boolean>());
}

Napi::Value AddClassicPool(const Napi::CallbackInfo& info) {
  const auto body = [variables = ToVariables(info[1])](Pool& pool) { RunClassicThread(pool, variables); };
  return Napi::Number::New(info.Env(), TheEngine().AddPool(Uint(info[0]), body));
}

Napi::Value AddWorkerPool(const Napi::CallbackInfo& info) {
  const WorkerOptions options = {Bytes(info[2]), Uint(info[3]), ToVariables(info[1])};
  const uint32_t id = TheEngine().AddPool(Uint(info[0]), [options](Pool& pool) { Worker::RunThread(pool, options); });
  TheEngine().pool(id).Fill();
  return Napi::Number::New(info.Env(), id);
}

void Hold(const Napi::CallbackInfo& /*info*/) {
  for (const auto& pool : TheEngine().pools()) pool->Hold();
}

void Restart(const Napi::CallbackInfo& info) {
  MarkCodeStale(info[0].As<Napi::Boolean>());
  Activity::AbandonBoots();
  for (const auto& pool : TheEngine().pools()) pool->Restart();
}

void RestartThread(const Napi::CallbackInfo& info) {
  TheEngine().pool(Uint(info[0])).RestartThread(static_cast<pid_t>(Uint(info[1])));
}

void FinishReset(const Napi::CallbackInfo& info) { FinishCodeReset(Uint(info[0])); }
void ResizePool(const Napi::CallbackInfo& info) { TheEngine().pool(Uint(info[0])).Resize(Uint(info[1])); }

Napi::Value ExpireQueue(const Napi::CallbackInfo& info) {
  const Pool::Load load = TheEngine().pool(Uint(info[0])).Expire(Limit(info[1]));
  Napi::Object result = Napi::Object::New(info.Env());
  result["busy"] = load.busy;
  result["booted"] = load.booted;
  result["queued"] = load.queued;
  result["expired"] = load.expired;
  result["longestWaitMs"] = Milliseconds(load.longest_wait);
  return result;
}

Napi::Value InterruptOverdue(const Napi::CallbackInfo& info) {
  size_t running = 0;
  Napi::Array list = Napi::Array::New(info.Env());
  for (const Activity::Overdue& one : Activity::InterruptOverdue(Limit(info[0]), &running)) {
    Napi::Object entry = Napi::Object::New(info.Env());
    entry["serial"] = one.serial;
    entry["pool"] = one.pool;
    entry["job"] = one.job;
    entry["byMs"] = Milliseconds(one.by);
    entry["line"] = Napi::Buffer<char>::Copy(info.Env(), one.text.data(), one.text.size());
    list[list.Length()] = entry;
  }
  Napi::Object result = Napi::Object::New(info.Env());
  result["running"] = running;
  result["overdue"] = list;
  return result;
}

void AnswerCall(const Napi::CallbackInfo& info) {
  TheHostCalls().Answer(Uint(info[0]), {static_cast<wire::HostOutcome>(Uint(info[1])), Bytes(info[2])});
}

Napi::Value AwaitCall(const Napi::CallbackInfo& info) {
  const Outbox& outbox = TheEngine().outbox();
  SpinUntil([&outbox] { return outbox.HasCall(); }, std::chrono::microseconds(10));
  return Napi::Boolean::New(info.Env(), outbox.HasCall());
}

void RecordWrites(const Napi::CallbackInfo& /*info*/) { RecordOwnWrites(); }

Napi::Value WritesUntil(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), OwnWritesUntil(Text(info[0])));
}

Napi::Value OpenKv(const Napi::CallbackInfo& info) {
  kv::Store& store = kv::Store::Open(kv::StoreLocation::Parse(Text(info[0])));
  kv::StartJanitor(store);
  return Napi::Value::From(info.Env(), store.shared().sizes().memory_limit);
}

void StopPool(const Napi::CallbackInfo& info) { TheEngine().pool(Uint(info[0])).Stop(); }

void Submit(const Napi::CallbackInfo& info) {
  const auto packed = info[0].As<Napi::Buffer<char>>();
  TheEngine().Submit({packed.Data(), std::min<size_t>(packed.Length(), Uint(info[1]))});
}

void Acknowledge(const Napi::CallbackInfo& info) {
  if (const auto job = TheEngine().FindJob(Uint(info[0]))) job->Acknowledge(Uint(info[1]));
}

Napi::Value TakeEvents(const Napi::CallbackInfo& info) { return TheEngine().TakeEvents(info.Env()); }
void FreeBlock(const Napi::CallbackInfo& info) { TheEngine().blocks().Release(Uint(info[0])); }

void Abort(const Napi::CallbackInfo& info) {
  if (const auto job = TheEngine().FindJob(Uint(info[0]))) job->Abort();
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports["start"] = Napi::Function::New(env, Start);
  exports["keepProcessAlive"] = Napi::Function::New(env, KeepProcessAlive);
  exports["addClassicPool"] = Napi::Function::New(env, AddClassicPool);
  exports["addWorkerPool"] = Napi::Function::New(env, AddWorkerPool);
  exports["hold"] = Napi::Function::New(env, Hold);
  exports["restart"] = Napi::Function::New(env, Restart);
  exports["restartThread"] = Napi::Function::New(env, RestartThread);
  exports["preload"] = Napi::Function::New(env, Preload);
  exports["finishReset"] = Napi::Function::New(env, FinishReset);
  exports["resizePool"] = Napi::Function::New(env, ResizePool);
  exports["expireQueue"] = Napi::Function::New(env, ExpireQueue);
  exports["interruptOverdue"] = Napi::Function::New(env, InterruptOverdue);
  exports["stopPool"] = Napi::Function::New(env, StopPool);
  exports["submit"] = Napi::Function::New(env, Submit);
  exports["acknowledge"] = Napi::Function::New(env, Acknowledge);
  exports["freeBlock"] = Napi::Function::New(env, FreeBlock);
  exports["takeEvents"] = Napi::Function::New(env, TakeEvents);
  exports["abort"] = Napi::Function::New(env, Abort);
  exports["answerCall"] = Napi::Function::New(env, AnswerCall);
  exports["awaitCall"] = Napi::Function::New(env, AwaitCall);
  exports["recordWrites"] = Napi::Function::New(env, RecordWrites);
  exports["writesUntil"] = Napi::Function::New(env, WritesUntil);
  exports["openKv"] = Napi::Function::New(env, OpenKv);
  ExportInspection(env, exports);
  return exports;
}

NODE_API_MODULE(engine, Init)

}  // namespace
}  // namespace ephpm
