// PCRE's patterns, and password hashes. src/engine/rules-addon.ts declares these functions.
#include <napi.h>

#include <string>
#include <utility>

#include "rules/password.h"
#include "rules/pattern.h"

namespace ephpm {
namespace {

// One latin1 character for each byte.
std::string BytesOf(const Napi::Value& value) {
  size_t size = 0;
  if (napi_get_value_string_latin1(value.Env(), value, nullptr, 0, &size) != napi_ok) {
    throw Napi::TypeError::New(value.Env(), "not a string");
  }
  std::string bytes(size, '\0');
  napi_get_value_string_latin1(value.Env(), value, bytes.data(), size + 1, &size);
  return bytes;
}

class Pattern : public Napi::ObjectWrap<Pattern> {
 public:
  // new Pattern(source, ignoresCase)
  explicit Pattern(const Napi::CallbackInfo& info)
      : ObjectWrap(info), pattern_(BytesOf(info[0]), info[1].As<Napi::Boolean>()) {}

  static Napi::Function Define(Napi::Env env) {
    return DefineClass(env, "Pattern", {InstanceMethod<&Pattern::Match>("match")});
  }

 private:
  // match(subject, groups, newBudgetMs)
  Napi::Value Match(const Napi::CallbackInfo& info) {
    auto groups = info[1].As<Napi::Int32Array>();
    if (groups.ByteLength() != sizeof(rules::Pattern::Groups)) throw Napi::RangeError::New(info.Env(), "not groups");
    rules::Budget& budget = *info.Env().GetInstanceData<rules::Budget>();
    const uint32_t new_budget_ms = info[2].As<Napi::Number>();
    if (new_budget_ms > 0) budget = rules::Budget(std::chrono::milliseconds(new_budget_ms));
    const auto result =
        pattern_.Match(BytesOf(info[0]), budget, reinterpret_cast<rules::Pattern::Groups*>(groups.Data()));
    return Napi::Number::New(info.Env(), static_cast<int>(result));
  }

  rules::Pattern pattern_;
};

// Node deletes it once it has called back.
class Hashing : public Napi::AsyncWorker {
 public:
  explicit Hashing(const Napi::CallbackInfo& info)
      : AsyncWorker(info.Env()), stored_(BytesOf(info[0])), password_(BytesOf(info[1])), deferred_(info.Env()) {}

  Napi::Promise promise() const { return deferred_.Promise(); }

 private:
  void Execute() override { hash_ = rules::HashLike(stored_, password_); }
  void OnOK() override { deferred_.Resolve(Napi::String::New(Env(), hash_)); }
  void OnError(const Napi::Error& error) override { deferred_.Reject(error.Value()); }

  std::string stored_;
  std::string password_;
  std::string hash_;
  Napi::Promise::Deferred deferred_;
};

// hashLike(stored, password)
Napi::Value HashLike(const Napi::CallbackInfo& info) {
  auto* hashing = new Hashing(info);
  const Napi::Promise promise = hashing->promise();
  hashing->Queue();
  return promise;
}

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  env.SetInstanceData(new rules::Budget(std::chrono::milliseconds(0)));
  exports["Pattern"] = Pattern::Define(env);
  exports["hashLike"] = Napi::Function::New<HashLike>(env);
  return exports;
}

NODE_API_MODULE(rules, Init)

}  // namespace
}  // namespace ephpm
