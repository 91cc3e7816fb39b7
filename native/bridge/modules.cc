#include "bridge/modules.h"

#include <deque>

#include "bridge/call.h"
#include "bridge/functions.h"
#include "bridge/objects.h"

namespace ephpm::bridge {
namespace {

struct Declarations {
  std::vector<Module> modules;
  void (*on_fault)(const std::string&);
  void (*on_shutdown)();
  std::deque<zend_module_entry> entries;
  std::deque<FunctionTable> tables;
};

// Never freed: PHP keeps pointers into it.
Declarations* all = nullptr;

bool Has(const HashTable* table, const std::string& name) {
  return zend_hash_str_find_ptr_lc(table, name.data(), name.size()) != nullptr;
}

// The first name of the module that PHP or a compiled extension has, or nothing.
std::string FindClash(const Module& module) {
  if (Has(&module_registry, module.name)) return "an extension named " + module.name;
  for (const Function& function : module.functions) {
    if (Has(CG(function_table), function.name)) return "a function " + function.name + "()";
  }
  for (const Class& type : module.classes) {
    if (Has(CG(class_table), type.name)) return "a class " + type.name;
  }
  for (const Constant& constant : module.constants) {
    // The case of a namespace does not count, and PHP keeps it in lower case.
    std::string key = constant.name;
    zend_str_tolower(key.data(), key.rfind('\\') + 1);
    if (zend_get_constant_str(key.data(), key.size()) != nullptr) return "a constant " + constant.name;
  }
  return "";
}

zval ValueOf(const Constant& constant) {
  zval value;
  ZVAL_NULL(&value);
  if (const auto* truth = std::get_if<bool>(&constant.value)) ZVAL_BOOL(&value, *truth);
  if (const auto* whole = std::get_if<zend_long>(&constant.value)) ZVAL_LONG(&value, *whole);
  if (const auto* real = std::get_if<double>(&constant.value)) ZVAL_DOUBLE(&value, *real);
  if (const auto* text = std::get_if<std::string>(&constant.value))
    ZVAL_INTERNED_STR(&value, zend_string_init_interned(text->data(), text->size(), /*permanent=*/true));
  return value;
}

void RegisterClass(const Class& declared) {
  const FunctionTable& methods = all->tables.emplace_back(declared.methods);
  zend_class_entry pattern;
  INIT_CLASS_ENTRY_EX(pattern, declared.name.c_str(), declared.name.size(), methods.entries());
  zend_class_entry* type = zend_register_internal_class(&pattern);
  methods.Connect(&type->function_table);
  StandForJavaScript(type);
  for (const Constant& constant : declared.constants) {
    zval value = ValueOf(constant);
    zend_declare_class_constant(type, constant.name.data(), constant.name.size(), &value);
  }
}

zend_result StartModule(int /*type*/, int module_number) {
  const Module& module = all->modules[all->entries.size() - 1];
  all->tables.back().Connect(CG(function_table));
  for (const Class& type : module.classes) RegisterClass(type);
  for (const Constant& declared : module.constants) {
    zend_constant constant = {};
    constant.value = ValueOf(declared);
    constant.name = zend_string_init_interned(declared.name.data(), declared.name.size(), /*permanent=*/true);
    // OPcache's files outlive an edit of the value.
    ZEND_CONSTANT_SET_FLAGS(&constant, CONST_PERSISTENT | CONST_NO_FILE_CACHE, module_number);
    zend_register_constant(&constant);
  }
  return SUCCESS;
}

void RegisterModule(const Module& module) {
  zend_module_entry& entry = all->entries.emplace_back(zend_module_entry{
      STANDARD_MODULE_HEADER, module.name.c_str(), all->tables.emplace_back(module.functions).entries(), StartModule,
      nullptr, nullptr, nullptr, nullptr, module.version.c_str(), STANDARD_MODULE_PROPERTIES});
  if (all->entries.size() == 1) {
    entry.post_deactivate_func = [] {
      EndScript();
      return SUCCESS;
    };
    entry.module_shutdown_func = [](int /*type*/, int /*module_number*/) {
      if (all->on_shutdown != nullptr) all->on_shutdown();
      return SUCCESS;
    };
  }
  zend_startup_module(&entry);
}

// It fails, which makes PHP forget the Zend extension without a word.
int RegisterAll(zend_extension* /*self*/) {
  if (!FunctionTable::Prepare()) {
    all->on_fault("PHP has no room for TypeScript extensions beside this many Zend extensions. Leave one out.");
    return FAILURE;
  }
  for (const Module& module : all->modules) {
    const std::string clash = FindClash(module);
    if (!clash.empty()) {
      all->on_fault(module.origin + ": PHP has " + clash + " already. Pick another name.");
      break;
    }
    RegisterModule(module);
  }
  return FAILURE;
}

}  // namespace

void DeclareModules(std::string_view manifest, void (*on_fault)(const std::string&), void (*on_shutdown)()) {
  all = new Declarations{ReadManifest(manifest), on_fault, on_shutdown, {}, {}};
  // A Zend extension starts after every module, so all names are known by then, and before disable_functions is read.
  zend_extension starter = {};
  starter.name = const_cast<char*>("ephpm");
  starter.startup = RegisterAll;
  zend_register_extension(&starter, nullptr);
}

}  // namespace ephpm::bridge
