namespace Threaded.Cli.Output;

/// <summary>A way to print replies.</summary>
internal abstract class ReplyFormat(Printer output)
{
    private const int EscapedChunkBytes = 8 * 1024;

    protected Printer Output => output;

    public static ReplyFormat For(CliOptions options, Printer output) => options.Format switch
    {
        OutputFormat.Raw => new RawFormat(output, options.ElementDelimiter, options.ReplyDelimiter),
        OutputFormat.Csv => new CsvFormat(output),
        OutputFormat.Json or OutputFormat.QuotedJson => new JsonFormat(output, asciiOnly: options.Format == OutputFormat.QuotedJson),
        _ => new StandardFormat(output),
    };

    /// <summary>Writes a whole reply, with whatever ends it.</summary>
    public abstract void Print(Reply reply);

    protected void WriteQuoted(byte[] bytes)
    {
        Output.Write("\""u8);
        for (int start = 0; start < bytes.Length; start += EscapedChunkBytes)
            Output.Write(Quoting.Escape(bytes.AsSpan(start, Math.Min(EscapedChunkBytes, bytes.Length - start))));
        Output.Write("\""u8);
    }
}
