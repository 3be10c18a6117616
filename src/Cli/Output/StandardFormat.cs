namespace Threaded.Cli.Output;

/// <summary>For people: types named, strings quoted, elements numbered and indented.</summary>
internal sealed class StandardFormat(Printer output) : ReplyFormat(output)
{
    public override void Print(Reply reply)
    {
        if (reply is { Kind: ReplyKind.Push, Items: [{ Text: "invalidate" }, { Kind: ReplyKind.Array } keys] })
            Output.Write($"-> invalidate: {string.Join(", ", keys.Items.Select(key => $"'{Quoting.Escape(key.Bytes)}'"))}");
        else Write(reply, indent: 0);
        Output.Write("\n"u8);
    }

    private static bool TakesSeveralLines(Reply reply) =>
        reply.Items.Count > (reply.Kind == ReplyKind.Map ? 2 : 1) || (reply.Items is [.., var last] && TakesSeveralLines(last));

    private void Write(Reply reply, int indent)
    {
        if (reply.Kind == ReplyKind.Bulk) WriteQuoted(reply.Bytes);
        else if (reply.Items.Count > 0) WriteItems(reply, indent);
        else Output.Write(reply.Kind switch
        {
            ReplyKind.Error => $"(error) {reply.Text}",
            ReplyKind.Integer => $"(integer) {reply.Text}",
            ReplyKind.Double => $"(double) {reply.Text}",
            ReplyKind.BigNumber => $"(big number) {reply.Text}",
            ReplyKind.Boolean => reply.IsTrue ? "(true)" : "(false)",
            ReplyKind.Null => "(nil)",
            ReplyKind.Array => "(empty array)",
            ReplyKind.Map => "(empty hash)",
            ReplyKind.Set => "(empty set)",
            ReplyKind.Push => "(empty push)",
            _ => reply.Text,
        });
    }

    private void WriteItems(Reply reply, int indent)
    {
        int step = reply.Kind == ReplyKind.Map ? 2 : 1, count = reply.Items.Count / step;
        int width = $"{count}".Length + 2;
        char mark = reply.Kind switch { ReplyKind.Map => '#', ReplyKind.Set => '~', _ => ')' };
        for (int index = 0; index < count; index++)
        {
            if (index > 0) NewLine(indent);
            Output.Write($"{index + 1}{mark} ".PadLeft(width));
            Write(reply.Items[index * step], indent + width);
            if (step == 1) continue;

            Reply value = reply.Items[index * step + 1];
            Output.Write(" => "u8);
            if (TakesSeveralLines(value)) NewLine(indent + width);
            Write(value, indent + width);
        }
    }

    private void NewLine(int indent) => Output.Write("\n".PadRight(indent + 1));
}
