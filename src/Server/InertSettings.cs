namespace Threaded.Server;

/// <summary>
/// Redis settings that have no effect here. They are accepted, so that a redis.conf works unchanged, and each is named
/// once in the log. One that would protect data or access is refused unless it is off. A real declaration takes precedence.
/// </summary>
internal sealed class InertSettings(Services services) : IComponent
{
    private static readonly (string Name, string Default)[] WithoutEffect =
    [
        ("activerehashing", "yes"),
        ("always-show-logo", "no"),
        ("busy-reply-threshold", "5000"),
        ("lua-time-limit", "5000"),
        ("client-output-buffer-limit", "normal 0 0 0 slave 268435456 67108864 60 pubsub 33554432 8388608 60"),
        ("daemonize", "no"),
        ("disable-thp", "yes"),
        ("dynamic-hz", "yes"),
        ("enable-module-command", "no"),
        ("io-threads-do-reads", "no"),
        ("jemalloc-bg-thread", "yes"),
        ("notify-keyspace-events", ""),
        ("pidfile", ""),
        ("propagation-error-behavior", "ignore"),
        ("replica-lazy-flush", "no"),
        ("sanitize-dump-payload", "no"),
        ("set-proc-title", "yes"),
        ("timeout", "0"),
        ("tracking-table-max-keys", "1000000"),
    ];

    private static readonly (string Name, string Off)[] Unsupported =
    [
        ("cluster-enabled", "no"),
        ("tls-port", "0"),
    ];

    private readonly List<Setting> _withoutEffect = [];

    public IReadOnlyList<Setting> All => _withoutEffect;

    public void AddTo(SettingRegistry registry)
    {
        foreach ((string name, string initial) in WithoutEffect.Where(entry => registry.Find(entry.Name) is null))
        {
            _withoutEffect.Add(new Setting<string>(name, initial, "Has no effect.", (words, _) => string.Join(' ', words), text => text, SettingTraits.ManyWords));
            registry.Add(_withoutEffect[^1]);
        }
        foreach ((string name, string off) in Unsupported.Where(entry => registry.Find(entry.Name) is null))
        {
            registry.Add(new Setting<string>(
                name, off, "Not supported, so it can only be off.",
                (words, _) => string.Join(' ', words).Equals(off, StringComparison.OrdinalIgnoreCase) ? off : throw new SettingException($"'{name}' is not supported by Threaded"),
                text => text, SettingTraits.ManyWords));
        }
    }

    public void Start()
    {
        ServerLog log = services.Get<ServerLog>();
        List<string> named = [.. _withoutEffect.Where(setting => setting.WasConfigured).Select(setting => setting.Name)];
        if (named.Count > 0) log.Notice($"These settings have no effect in Threaded: {string.Join(", ", named)}");
        foreach (Setting setting in _withoutEffect)
        {
            setting.OnChange(() =>
            {
                if (named.Contains(setting.Name)) return;
                named.Add(setting.Name);
                log.Notice($"This setting has no effect in Threaded: {setting.Name}");
            });
        }
    }
}
