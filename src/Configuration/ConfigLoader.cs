using Threaded.Protocol;

namespace Threaded.Configuration;

/// <summary>Applies config files and command-line directives to the settings, in order, stopping at the first bad one.</summary>
internal sealed class ConfigLoader(SettingRegistry settings)
{
    private const int MaxIncludeDepth = 16;

    private readonly Dictionary<Setting, List<string>> _accumulated = [];
    private int _includeDepth;

    public void LoadFile(string path)
    {
        try
        {
            Load(File.ReadAllBytes(path), path);
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new StartupException($"Fatal error, can't open config file '{path}': {failure.Message}");
        }
    }

    public void Load(ReadOnlySpan<byte> content, string source)
    {
        string[] lines;
        try
        {
            lines = ConfigText.Lines(content);
        }
        catch (InvalidDataException failure)
        {
            throw new StartupException($"Fatal error, can't read config file '{source}': {failure.Message}");
        }
        for (int index = 0; index < lines.Length; index++)
        {
            string line = lines[index].Trim(' ', '\t');
            if (line.Length == 0 || line[0] == '#') continue;
            if (ConfigText.EncodingWarning(line, source, index + 1) is { } warning) settings.Warnings.Add(warning);
            string[] words = WordSplitter.Split(line) ?? throw StartupException.At(source, index + 1, Redact(line), "Unbalanced quotes in configuration line");
            if (words.Length > 0) Apply(new Directive(words[0], words[1..], source, index + 1, line));
        }
    }

    public void Apply(Directive directive)
    {
        try
        {
            if (directive.Name.Equals("include", StringComparison.OrdinalIgnoreCase) && directive.Words.Count == 1) Include(directive.Words[0]);
            else if (directive.Name.Contains('.')) settings.Unclaimed.Add(directive);
            else Assign(settings.Find(directive.Name) ?? throw new SettingException("Bad directive or wrong number of arguments"), directive.Words);
        }
        catch (SettingException failure)
        {
            throw StartupException.At(directive.Source, directive.Line, Redact(directive.Text), failure.Message);
        }
    }

    private void Assign(Setting setting, IReadOnlyList<string> words)
    {
        // One quoted argument may hold all the words, as in --save "60 1000".
        if (setting.Has(SettingTraits.ManyWords) && words is [{ Length: > 0 } only]) words = WordSplitter.Split(only) ?? [only];
        if (setting.Has(SettingTraits.Accumulates) && words is not ([] or [""]))
        {
            setting.Assign(words);
            words = _accumulated[setting] = [.. _accumulated.GetValueOrDefault(setting, []), .. words];
        }
        else
        {
            _accumulated.Remove(setting);
        }
        setting.Assign(words);
        setting.WasConfigured = true;
        setting.WasIncluded |= _includeDepth > 0;
    }

    private void Include(string pattern)
    {
        if (++_includeDepth > MaxIncludeDepth) throw new SettingException($"includes are nested more than {MaxIncludeDepth} deep; does a file include itself?");
        // As in Redis, a relative path starts from the `dir` that is in force at that line.
        string path = settings.Find("dir") is { } directory ? Path.Combine(directory.Text, pattern) : pattern;
        if (PathPattern.HasWildcards(pattern) && !File.Exists(path))
        {
            foreach (string match in PathPattern.Expand(path).Where(File.Exists)) LoadFile(match);
        }
        else
        {
            if (!File.Exists(path)) throw new SettingException($"can't open config file '{path}': No such file");
            LoadFile(path);
        }
        _includeDepth--;
    }

    private string Redact(string line)
    {
        string name = line.Split(' ', '\t')[0];
        return settings.Find(name)?.Has(SettingTraits.Sensitive) == true ? $"{name} (redacted)" : line;
    }
}
