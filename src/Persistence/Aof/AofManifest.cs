using System.Collections.Immutable;
using System.Globalization;
using System.Text;
using Threaded.Persistence.Files;

namespace Threaded.Persistence.Aof;

/// <summary>One of the AOF's files.</summary>
internal sealed record AofPart(string Name, long Sequence);

/// <summary>The list of the files that make up an AOF, in Redis's format.</summary>
internal sealed record AofManifest
{
    private const int MaxLineBytes = 1024;
    private const int MaxFileBytes = 16 * 1024 * 1024;
    private const string BadFormat = "Invalid AOF manifest file format";

    /// <summary>The data as of the last rewrite.</summary>
    public AofPart? Base { get; init; }

    /// <summary>The writes since then, oldest first.</summary>
    public ImmutableList<AofPart> Increments { get; init; } = [];

    /// <summary>Files that a rewrite has replaced and that wait to be deleted, newest first.</summary>
    public ImmutableList<AofPart> History { get; init; } = [];

    /// <summary>The files to load, in order.</summary>
    public ImmutableList<AofPart> Parts => Base is null ? Increments : Increments.Insert(0, Base);

    public static bool IsPlainName(string name) => !name.AsSpan().ContainsAny('/', '\\', '\0');

    /// <exception cref="AofException">It is damaged.</exception>
    public static AofManifest Read(DataFile file)
    {
        if (file.Length > MaxFileBytes) throw Damaged(file.Path, 1, "The AOF manifest file is too large");
        var content = new byte[file.Length];
        return Parse(content.AsSpan(0, file.Fill(0, content)), file.Path);
    }

    public static AofManifest Parse(ReadOnlySpan<byte> content, string path)
    {
        if (content.IsEmpty) throw Damaged(path, 1, "Found an empty AOF manifest");
        var manifest = new AofManifest();
        for (int number = 1; !content.IsEmpty; number++)
        {
            int length = content.IndexOf((byte)'\n');
            try
            {
                if (content[0] == '#') length = length < 0 ? content.Length - 1 : length;
                else if ((length < 0 ? content.Length : length) >= MaxLineBytes) throw new FormatException("The AOF manifest file contains too long line");
                else if (length < 0) throw new FormatException($"{BadFormat}: the last line is unfinished");
                else manifest = manifest.WithLine(ByteText.Decode(content[..length]));
            }
            catch (FormatException failure)
            {
                throw Damaged(path, number, failure.Message);
            }
            content = content[(length + 1)..];
        }
        return manifest;
    }

    public AofPart NextBase(string fileName, bool isRdb) => Unused(Base, number => $"{fileName}.{number}.base.{(isRdb ? "rdb" : "aof")}");

    public AofPart NextIncrement(string fileName) => Unused(Increments.LastOrDefault(), number => $"{fileName}.{number}.incr.aof");

    /// <summary>The manifest after a rewrite: the new base, the file that has the writes since it if any, and the rest as history.</summary>
    public AofManifest Rewritten(AofPart newBase, AofPart? increment) => new()
    {
        Base = newBase,
        Increments = increment is null ? [] : [increment],
        History = [.. Increments.Where(part => part != increment), .. Base is null ? [] : new[] { Base }, .. History],
    };

    public byte[] ToBytes()
    {
        var text = new StringBuilder();
        if (Base is not null) AppendLine(text, Base, 'b');
        foreach (AofPart part in History) AppendLine(text, part, 'h');
        foreach (AofPart part in Increments) AppendLine(text, part, 'i');
        return ByteText.Encode(text.ToString());
    }

    private static AofException Damaged(string path, int line, string cause) => new($"*** FATAL AOF MANIFEST FILE ERROR *** in {path}, at line {line}: {cause}");

    private static void AppendLine(StringBuilder text, AofPart part, char type) =>
        text.Append(CultureInfo.InvariantCulture, $"file {Quoted(part.Name)} seq {part.Sequence} type {type}\n");

    private static string Quoted(string name)
    {
        if (name.All(character => character is > ' ' and <= '~' and not ('"' or '\'' or '\\'))) return name;
        IEnumerable<string> escaped = ByteText.Encode(name).Select(next => (char)next switch
        {
            '"' or '\\' => $"\\{(char)next}",
            '\n' => "\\n",
            '\r' => "\\r",
            '\t' => "\\t",
            < ' ' or > '~' => $"\\x{next:x2}",
            var plain => $"{plain}",
        });
        return $"\"{string.Concat(escaped)}\"";
    }

    // Numbering starts again when the last increment has become history, and must not land on a file that is still listed.
    private AofPart Unused(AofPart? last, Func<long, string> nameOf)
    {
        long sequence = (last?.Sequence ?? 0) + 1;
        while (Parts.Concat(History).Any(part => part.Name == nameOf(sequence))) sequence++;
        return new AofPart(nameOf(sequence), sequence);
    }

    private AofManifest WithLine(string line)
    {
        if (WordSplitter.Split(line) is not { Length: >= 6 } words || words.Length % 2 != 0) throw new FormatException(BadFormat);
        // Later versions may add pairs, which are skipped.
        string? ValueOf(string key) => words.Chunk(2).LastOrDefault(pair => pair[0].Equals(key, StringComparison.OrdinalIgnoreCase))?[1];

        if (ValueOf("file") is not { Length: > 0 } name || ValueOf("type") is not { } type) throw new FormatException(BadFormat);
        if (!long.TryParse(ValueOf("seq"), CultureInfo.InvariantCulture, out long sequence) || sequence is <= 0 or > long.MaxValue / 2) throw new FormatException(BadFormat);
        if (!IsPlainName(name)) throw new FormatException("File can't be a path, just a filename");
        var part = new AofPart(name, sequence);
        return type switch
        {
            "b" when Base is not null => throw new FormatException("Found duplicate base file information"),
            "b" => this with { Base = part },
            "i" when Increments.Count > 0 && sequence <= Increments[^1].Sequence => throw new FormatException("Found a non-monotonic sequence number"),
            "i" => this with { Increments = Increments.Add(part) },
            "h" => this with { History = History.Add(part) },
            _ => throw new FormatException("Unknown AOF file type"),
        };
    }
}
