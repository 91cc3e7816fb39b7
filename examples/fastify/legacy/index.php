<?php

declare(strict_types=1);

// The prefix is part of SCRIPT_NAME, which is where frameworks look for it too.
$base = dirname($_SERVER['SCRIPT_NAME']);
$name = is_string($_POST['name'] ?? null) ? $_POST['name'] : 'stranger';
?>
<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <meta name="color-scheme" content="light dark">
  <title>PHP in Fastify</title>
  <link rel="icon" href="data:,">
</head>
<body style="max-width: 40rem; margin: 3rem auto; padding: 0 1rem; font: 1rem / 1.5 system-ui, sans-serif">
  <h1>Hello, <?= htmlspecialchars($name) ?></h1>
  <p>PHP <?= PHP_VERSION ?> has made this page, and Node.js answers <a href="/api/time">/api/time</a>.</p>
  <form method="post" action="<?= htmlspecialchars($base) ?>/greet">
    <input name="name" aria-label="Name" required>
    <button>Greet</button>
  </form>
</body>
</html>
