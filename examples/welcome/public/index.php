<?php

declare(strict_types=1);

require __DIR__ . '/../src/Guestbook.php';

if (strtok($_SERVER['REQUEST_URI'], '?') !== '/') {
    http_response_code(404);
    header('Content-Type: text/plain');
    exit("404 Not Found\n");
}

$guestbook = new Guestbook(getenv('WELCOME_DATABASE') ?: __DIR__ . '/../data/welcome.sqlite');
session_start(['name' => 'ephpm_welcome', 'cookie_httponly' => true, 'cookie_samesite' => 'Lax']);
$token = $_SESSION['token'] ??= bin2hex(random_bytes(16));
$draft = '';
$problem = null;

if ($_SERVER['REQUEST_METHOD'] === 'POST') {
    $draft = trim((string) filter_input(INPUT_POST, 'note'));
    $problem = hash_equals($token, (string) filter_input(INPUT_POST, 'token'))
        ? Guestbook::problemWith($draft)
        : 'This form had expired. Please send it again.';
    if ($problem === null) {
        $guestbook->add($draft);
        header('Location: /', true, 303);
        exit;
    }
    http_response_code(422);
}

$notes = $guestbook->latest();
$facts = [
    'PHP' => PHP_VERSION,
    'OPcache' => function_exists('opcache_get_status') && opcache_get_status(false) ? 'on' : 'off',
    'Extensions' => (string) count(get_loaded_extensions()),
    'This page' => sprintf('%.1f ms', (microtime(true) - $_SERVER['REQUEST_TIME_FLOAT']) * 1000),
];
require __DIR__ . '/../src/page.php';
