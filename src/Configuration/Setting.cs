namespace Threaded.Configuration;

/// <summary>A value that is unacceptable, or could not be put into effect. The message completes "CONFIG SET failed … - ".</summary>
internal sealed class SettingException(string message) : Exception(message);

[Flags]
internal enum SettingTraits
{
    None = 0,

    /// <summary>Only the config file and the command line can set it.</summary>
    Immutable = 1,

    /// <summary>Its value is a secret, to be kept out of logs.</summary>
    Sensitive = 2,

    /// <summary>CONFIG SET needs <c>enable-protected-configs</c>.</summary>
    Protected = 4,

    /// <summary>CONFIG GET shows it only when asked by its exact name.</summary>
    Hidden = 8,

    /// <summary>It takes any number of words. CONFIG SET splits its one argument at spaces.</summary>
    ManyWords = 16,

    /// <summary>In a config file, each line after the first adds its words to the earlier ones, as <c>save</c> does.</summary>
    Accumulates = 32 | ManyWords,

    /// <summary>A config-file directive that CONFIG GET and SET do not know, such as <c>rename-command</c>.</summary>
    FileOnly = 64,

    /// <summary>CONFIG SET applies it even when the value is the same, as for the name of a file that may have changed.</summary>
    AlwaysApplies = 128,

    /// <summary>CONFIG SET refuses it while data is being loaded.</summary>
    NotWhileLoading = 256,
}

/// <summary>Marks a class whose public <see cref="Setting"/> properties the server finds by itself.</summary>
internal interface ISettingGroup;

/// <summary>One setting's whole declaration: its names, type, default, limits and documentation. <see cref="Declare"/> makes them.</summary>
internal abstract class Setting(string name, string summary, SettingTraits traits, string? alias)
{
    private readonly List<Action> _appliers = [];

    public string Name { get; } = name;

    /// <summary>An older name that works too.</summary>
    public string? Alias { get; } = alias;

    public string Summary { get; } = summary;

    /// <summary>The value as CONFIG GET shows it.</summary>
    public abstract string Text { get; }

    public abstract string DefaultText { get; }

    /// <summary>Whether a config file or the command line named it.</summary>
    public bool WasConfigured { get; set; }

    /// <summary>Whether an included file named it. CONFIG REWRITE changes only the main file, so it must have the last word there.</summary>
    public bool WasIncluded { get; set; }

    /// <summary>
    /// Gives the words, without the name, of each line that CONFIG REWRITE is to write. Without it a setting is one line of
    /// <see cref="Text"/>, and the lines of a <see cref="SettingTraits.FileOnly"/> one are left as they are.
    /// </summary>
    public Func<IEnumerable<IReadOnlyList<string>>>? Lines { get; set; }

    /// <summary>What to run after CONFIG SET changed the value.</summary>
    public IReadOnlyList<Action> Appliers => _appliers;

    public Action? Committer { get; private set; }

    public bool Has(SettingTraits trait) => (traits & trait) == trait;

    /// <summary>
    /// Runs <paramref name="apply"/>, under every turn, after each change by CONFIG SET. If it throws a
    /// <see cref="SettingException"/>, the old values return and it runs again.
    /// </summary>
    public void OnChange(Action apply) => _appliers.Add(apply);

    /// <summary>For a change that cannot fail and cannot be undone: runs <paramref name="commit"/> once the whole CONFIG SET has succeeded.</summary>
    public void OnCommit(Action commit) => Committer += commit;

    /// <summary>Checks and stores a new value, and returns the way back to the old one.</summary>
    public abstract Action Assign(IReadOnlyList<string> words);
}

/// <param name="parse">Makes the value from the words given and the current value, or throws a <see cref="SettingException"/>.</param>
internal sealed class Setting<T>(
    string name,
    T defaultValue,
    string summary,
    Func<IReadOnlyList<string>, T, T> parse,
    Func<T, string> format,
    SettingTraits traits = SettingTraits.None,
    string? alias = null) : Setting(name, summary, traits, alias)
{
    private readonly T _default = defaultValue;

    /// <summary>Any thread may read it, so <typeparamref name="T"/> is a word-sized value or an immutable object.</summary>
    public T Value { get; set; } = defaultValue;

    public override string Text => format(Value);

    public override string DefaultText => format(_default);

    public override Action Assign(IReadOnlyList<string> words)
    {
        if (words.Count != 1 && !Has(SettingTraits.ManyWords)) throw new SettingException("wrong number of arguments");
        T old = Value;
        Value = parse(words, old);
        return () => Value = old;
    }
}
