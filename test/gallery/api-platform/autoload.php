<?php

// The downloaded composer.json does not know of src/.
spl_autoload_register(function (string $class) {
    $file = __DIR__ . '/src/' . strtr(substr($class, strlen('App\\')), '\\', '/') . '.php';
    if (str_starts_with($class, 'App\\') && is_file($file)) require $file;
});

require_once __DIR__ . '/vendor/autoload_runtime.php';
